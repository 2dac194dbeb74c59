"""The commands `flyaround sim`, `flight` and `board`, which each run one process of the rig.

They may be started in any order.
"""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from groundsim.links.addresses import SIM_ADDRESS
from hil.cli import options
from hil.cli.output import note, say
from hil.cli.run import fly_and_print

if TYPE_CHECKING:
    from flightsw.config import OwnSoftwareConfig
    from hil.rig.stopping import StopRequest

SimOption = Annotated[str, typer.Option(metavar="ADDRESS", help="Where the simulator listens.")]


def sim(
    scenario: options.ScenarioArgument = "iss-inspection",
    listen: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Where to wait for the two others. Port * takes a free one."),
    ] = SIM_ADDRESS,
    out: options.OutOption = None,
    seed: options.SeedOption = None,
    speed: options.SpeedOption = None,
    script: options.ScriptOption = None,
    serve: options.ServeFlag = False,
    serve_at: options.ServeAtOption = None,
    stay: options.StayFlag = False,
    await_station: options.AwaitFlag = False,
    key: options.RigKeyOption = None,
    overrides: options.SetOption = None,
    report: options.ReportFlag = True,
    junit: options.JunitOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """Run the simulator alone. It hands out the scenario, and judges and records the run."""
    from groundsim.links.addresses import check_address
    from groundsim.links.keys import read_rig_key
    from hil.running import RunOptions

    mission, listen = options.load(scenario, seed, overrides), check_address(listen, key is not None)
    serving, rig_key = (
        options.parse_serving(serve, serve_at, stay, await_station, key),
        read_rig_key(key) if key else None,
    )
    pace = options.parse_speed(speed, serving is not None)
    chosen = RunOptions(
        out, overwrite, report=report, speed=pace, listen=listen, key=rig_key, serving=serving, script=script
    )
    return fly_and_print(mission, chosen, junit, as_json)


def flight(
    sim: SimOption = SIM_ADDRESS,
    key: options.ClientKeyOption = None,
    port: Annotated[
        str | None, typer.Option(metavar="URL", help="The tap's port, if it has another name from here.")
    ] = None,
    own_software: Annotated[
        str | None,
        typer.Option(
            metavar="SCENARIO", help="Run the program or class of this scenario's [flight_software]."
        ),
    ] = None,
) -> None:
    """Run the flight software alone, for one run."""
    from groundsim.links.keys import read_client_key
    from hil.rig.linked.flight import run_flight
    from hil.rig.stopping import stop_on_signals

    software = _own_software_of(own_software) if own_software else None
    with stop_on_signals() as stop:
        note(f"waiting for the simulator on {sim}")
        run_flight(
            sim,
            stop,
            port,
            lambda: note("killed by an injected flight-crash; start it again"),
            read_client_key(key) if key else None,
            own_software=software,
        )
    _raise_if_stopped(stop, "")


def _own_software_of(scenario: str) -> "OwnSoftwareConfig":
    from groundsim.textfile import InputError
    from hil.scenario.setup import own_software_config

    if (software := own_software_config(options.load(scenario, None, None).scenario)) is None:
        raise InputError(f"--own-software: {scenario} has no [flight_software]")
    return software


def board(
    sim: SimOption = SIM_ADDRESS,
    key: options.ClientKeyOption = None,
    board: options.BoardOption = "emulator",
    baud: options.BaudOption = 115_200,
    board_file: options.BoardFileOption = None,
    fault: options.FaultOption = None,
    transport: options.TransportOption = "auto",
    scenario: options.VehicleOption = None,
) -> None:
    """Run the tap and its board alone, for one run. Until then the emulator answers any program."""
    from groundsim.links.keys import read_client_key
    from hil.boards.opening import BoardChoice, serve_board
    from hil.errors import RigError
    from hil.rig.boards import describe_safety
    from hil.rig.linked.board import run_board
    from hil.rig.stopping import stop_on_signals

    def announce(url: str) -> None:
        say(f"serial port: {url}")
        note(f"waiting for the simulator on {sim}")

    choice = BoardChoice.of(board, baud, board_file, options.layout_of(scenario))
    defect = options.parse_defect(fault, board)
    with nullcontext() if choice.is_emulator else serve_board(choice) as address, stop_on_signals() as stop:
        is_safe = run_board(
            sim,
            stop,
            transport,
            address,
            choice.valves,
            None if address else choice.emulator_config(defect),
            announce,
            read_client_key(key) if key else None,
        )
    _raise_if_stopped(stop, f". {describe_safety(is_safe)}")
    if not is_safe:
        raise RigError(describe_safety(is_safe))


def _raise_if_stopped(stop: "StopRequest", more: str) -> None:
    from hil.errors import RigError, RunInterruptedError
    from hil.rig.stopping import INTERRUPTED

    if stop.reason:
        raise (RunInterruptedError if stop.reason == INTERRUPTED else RigError)(stop.reason + more)
