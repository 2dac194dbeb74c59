"""The lines that a user's own flight software is sent, and the reading of its answers.

docs/own-software.md lists every key.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any, NamedTuple, cast

from flightsw.config import FlightConfig, Waypoint
from flightsw.messages import SensorPacket
from flightsw.units import SECOND_US, Vector, to_us, to_vector
from flightsw.vehicle.layout import ThrusterLayout, Valve
from flightsw.vehicle.pulses import ValvePulse

LINES_VERSION = 1
_MOST_PULSES_A_CYCLE = 100
_LARGEST_NUMBER = 1e12
_ANSWER_KEYS = ("pulses", "position_m", "velocity_m_s")

Line = dict[str, Any]


class OwnSoftwareError(Exception):
    """The user's flight software has failed. The message says how."""


class OwnEstimate(NamedTuple):
    """The user's estimate for the time of a cycle, in the target's RTN frame. It may lack either part."""

    time_us: int
    position_m: Vector | None
    velocity_m_s: Vector | None


def briefing(config: FlightConfig, usable: Sequence[Valve]) -> Line:
    """The first line. It holds what our own flight software is told, and so nothing of truth."""
    vehicle, target, layout = config.vehicle, config.target, config.vehicle.layout
    spares = [valve for valve in layout.thruster_valves if layout.is_fitted(valve) and valve not in usable]
    errors = asdict(config.uncertainty)
    return {
        "version": LINES_VERSION,
        "period_s": config.period_us / SECOND_US,
        "mean_motion_rad_s": target.mean_motion_rad_s,
        "mass_kg": vehicle.mass_kg,
        "thrusters": [_thruster(config, valve) for valve in usable],
        "waypoints": list(map(_waypoint, config.waypoints)),
        "spare_thrusters": [_thruster(config, valve) for valve in spares],
        "propellant_kg": vehicle.propellant_kg,
        "end_s": config.end_us / SECOND_US,
        "initial_estimate": {
            "position_m": config.initial_estimate[:3],
            "velocity_m_s": config.initial_estimate[3:],
        },
        "uncertainty": _in_seconds(errors),
        "target": {
            "position_m": target.state[:3],
            "velocity_m_s": target.state[3:],
            "mu_m3_s2": target.mu_m3_s2,
            "body_radius_m": target.body_radius_m,
            "j2": target.j2,
            "relative_drag_m_s2": target.drag_m_s2,
        },
        "zones": {
            "keep_out_m": config.zones.keep_out_m,
            "ports": list(map(asdict, config.zones.ports)),
            "chosen_port": config.zones.chosen_port and config.zones.chosen_port.name,
            "shell_m": config.zones.shell_m,
        },
        **_body(config),
    }


def _thruster(config: FlightConfig, valve: Valve) -> Line:
    mounted, sheet = config.vehicle.layout.thrusters[valve], config.vehicle.thrusters[valve]
    limits = config.vehicle.valve_limits[valve]
    return {
        "name": mounted.name,
        "position_m": mounted.position_m,
        "direction": mounted.direction,
        "thrust_n": sheet.thrust_n,
        "min_on_s": limits.min_on_us / SECOND_US,
        "max_on_s": limits.max_on_us / SECOND_US,
        "min_off_s": limits.min_off_us / SECOND_US,
        "specific_impulse_s": sheet.specific_impulse_s,
        "feed": mounted.feed,
    }


def _waypoint(point: Waypoint) -> Line:
    return {
        "position_m": point.position_m,
        "due_s": point.due_us / SECOND_US,
        "stop": point.stop,
        "velocity_m_s": point.velocity_m_s,
        "leg": point.leg,
        "tolerance_m": point.goal_tolerance_m,
        "line": point.line is not None,
        "circle_normal": point.arc and point.arc.normal,
        "coast_s": point.coast_us / SECOND_US,
        "contact": point.contact,
    }


def _body(config: FlightConfig) -> Line:
    if not (attitude := config.attitude) or not (body := config.vehicle.body):
        return {}
    return {
        "body": {
            "inertia_kg_m2": body.inertia_kg_m2,
            "centre_of_mass_m": body.centre_of_mass_m,
            "initial_quaternion": attitude.initial_estimate,
            "pointing": attitude.pointing.mode,
            "pointing_quaternion": attitude.pointing.quaternion,
            "boresight": attitude.boresight,
            "half_field_rad": attitude.half_field_rad,
            "tracker_axis": attitude.tracker_axis,
            "tracker_rate_limit_rad_s": attitude.tracker_rate_limit_rad_s,
            "tracker_period_s": attitude.tracker_period_us / SECOND_US,
            "dark_side": attitude.dark_side,
            "uncertainty": asdict(attitude.uncertainty),
        }
    }


def _in_seconds(values: Line) -> Line:
    return dict(
        (f"{key[:-3]}_s", value / SECOND_US) if key.endswith("_us") else (key, value)
        for key, value in values.items()
    )


def sensors(packet: SensorPacket) -> Line:
    """The sensor readings of a line. It holds only what was measured in this cycle."""
    measured: Line = {"gnss_position_m": packet.gnss_position_m}
    if packet.range_bearing:
        measured["range_m"], measured["direction"] = packet.range_bearing
    if body := packet.body:
        measured |= {
            "range_m": body.range_m,
            "direction": body.to_target,
            "gyro_rate_rad_s": body.rate_rad_s,
            "gyro_turn_rad": body.turn_rad,
            "star_quaternion": body.star_quaternion,
        }
    return {key: value for key, value in measured.items() if value is not None}


def read_answer(
    answer: object, time_us: int, layout: ThrusterLayout
) -> tuple[list[ValvePulse], OwnEstimate | None]:
    """The pulses and the estimate of the answer to the cycle at `time_us`. Raises OwnSoftwareError."""
    if not isinstance(answer, Mapping):
        raise OwnSoftwareError(f'its answer must be an object like {{"pulses": []}}, not {answer!r:.80}')
    # Other keys are the user's own business, unless one of them may be a misspelt `pulses`.
    if "pulses" not in answer and (others := [key for key in answer if key not in _ANSWER_KEYS]):
        raise OwnSoftwareError(f"its answer has {others[0]!r:.60}, and no pulses")
    pulses = answer.get("pulses", ())
    if not isinstance(pulses, list | tuple):
        raise OwnSoftwareError(f"pulses must be a list, not {pulses!r:.80}")
    if len(pulses) > _MOST_PULSES_A_CYCLE:
        raise OwnSoftwareError(f"its answer has more than {_MOST_PULSES_A_CYCLE} pulses")
    position_m, velocity_m_s = (_vector(answer.get(key), key) for key in _ANSWER_KEYS[1:])
    return (
        [_pulse(pulse, f"pulses[{number}]", layout) for number, pulse in enumerate(pulses)],
        OwnEstimate(time_us, position_m, velocity_m_s) if position_m or velocity_m_s else None,
    )


def _pulse(pulse: object, place: str, layout: ThrusterLayout) -> ValvePulse:
    if not isinstance(pulse, Mapping) or not all(key in pulse for key in ("valve", "start_s", "duration_s")):
        raise OwnSoftwareError(f"{place} must have valve, start_s and duration_s, and is {pulse!r:.80}")
    name, names = pulse["valve"], [thruster.name for thruster in layout.thrusters]
    if not isinstance(name, str) or name not in names:
        raise OwnSoftwareError(
            f"{place}.valve: there is no thruster {name!r:.60}; the vehicle has {', '.join(names)}"
        )
    start_us, duration_us = (
        to_us(_number(pulse[key], f"{place}.{key}")) for key in ("start_s", "duration_s")
    )
    return ValvePulse(start_us, duration_us, layout.valve_named(name))


def _vector(value: Any, place: str) -> Vector | None:
    if value is None:
        return None
    parts = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(parts, list | tuple) or len(parts) != 3:
        raise OwnSoftwareError(f"{place} must be a list of 3 numbers, not {value!r:.80}")
    return to_vector([_number(part, place) for part in parts])


def _number(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise OwnSoftwareError(f"{place} must be a number, not {value!r:.80}")
    if not abs(cast(float, value)) < _LARGEST_NUMBER:
        shown = "NaN" if isinstance(value, float) and math.isnan(value) else "so large"
        raise OwnSoftwareError(f"{place} must be a finite number below {_LARGEST_NUMBER:g}, and is {shown}")
    return float(value)
