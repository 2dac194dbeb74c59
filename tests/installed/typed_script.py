"""A user's script for `mypy --strict`. `assert_type` fails on Any, as does an ignore that is not needed."""

from datetime import datetime
from pathlib import Path
from typing import assert_type

import hil
from firmware_iface import BoardDriver, Edge, Status, serve_emulator
from flightsw import Burn, Pulse, Telemetry, TransferPlan, plan_transfer
from groundsim import Command, GroundStation, Orbit, plan_deployment, plan_rendezvous, read_orbit_file

Vector = tuple[float, float, float]


def flying() -> None:
    result = hil.run("bench-hop", seed=2)
    assert_type(result.passed, bool)
    assert_type(result.folder, Path)
    with hil.Flight() as flight:
        assert_type(flight.truth.position_m, Vector)
        assert_type(flight.telemetry, Telemetry)
        assert_type(flight.finish(), hil.RunResult)


def commanding(station: GroundStation) -> None:
    assert_type(station.send("hold"), Command)
    assert_type(station.telemetry.range_m, float)


def planning() -> None:
    assert_type(plan_rendezvous("same-day").burns, tuple[Burn, ...])
    deployment = plan_deployment()
    assert_type(deployment.rows[0].payload_kg, float)
    if deployment.schedule:
        assert_type(deployment.schedule.satellites[0].burns, tuple[Burn, ...])
    if isinstance(orbit := read_orbit_file("iss.tle"), Orbit):
        assert_type(orbit.epoch, datetime)


def mistakes() -> None:
    hil.run(seed="2")  # type: ignore[arg-type]
    hil.fly()  # type: ignore[attr-defined]


plan = assert_type(plan_transfer((-250, 0, 0), (0, 250, 0), 600, thruster="MD08"), TransferPlan)
assert_type(plan.pulses, tuple[Pulse, ...])
with serve_emulator() as port, BoardDriver(port) as board:
    assert_type(board.status(), Status)
    assert_type(board.take_edges(), list[Edge])
