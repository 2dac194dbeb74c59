"""The command `flyaround show`, which describes an orbit file or a conjunction file."""

import math
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import JsonFlag, parse_number, parse_time
from hil.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from flightsw.units import StateVector
    from groundsim.orbits.files import Conjunction, Orbit

_DEFAULT_HARD_BODY_M = 10.0


def show(
    file: Annotated[Path, typer.Argument(help="A TLE, or a CCSDS OMM, OPM, OEM or CDM.")],
    at: Annotated[
        str | None, typer.Option(metavar="UTC", help="Like 2026-03-20T12:00:00. Default: the file's epoch.")
    ] = None,
    hard_body_m: Annotated[
        str | None,
        typer.Option(metavar="R", help="For a CDM, the sum of both radii. Default: the file's, or else 10."),
    ] = None,
    object_name: Annotated[
        str | None,
        typer.Option("--object", metavar="NAME", help="One of several, by name, number or designator."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what an orbit or conjunction file holds."""
    from groundsim.orbits.conjunction import HARD_BODY_RANGE_M
    from groundsim.orbits.files import Orbit, read_orbit_file

    when = None if at is None else parse_time(at, "--at")
    radius_m = None if hard_body_m is None else parse_number(hard_body_m, "--hard-body-m", *HARD_BODY_RANGE_M)
    found = read_orbit_file(file, object_name)
    if isinstance(found, Orbit):
        result, print_result = _orbit_result(found, when or found.epoch), _print_orbit
        result["warnings"] += ["--hard-body-m is ignored, as this is no conjunction"] * (radius_m is not None)
    elif when:
        raise typer.BadParameter("a CDM has states only at the closest approach", param_hint="--at")
    else:
        result, print_result = _conjunction_result(found, radius_m), _print_conjunction
    for warning in result["warnings"]:
        warn(warning)
    print_json(result) if as_json else print_result(result)


def _stamp(when: datetime) -> str:
    return f"{when:%Y-%m-%dT%H:%M:%S.%f}Z"


def _vectors(state: "StateVector") -> dict[str, Any]:
    return {"position_m": state[:3], "velocity_m_s": state[3:]}


def _orbit_result(orbit: "Orbit", when: datetime) -> dict[str, Any]:
    state = orbit.state_at(when)
    return {
        "kind": orbit.kind,
        "name": orbit.name,
        "epoch": _stamp(when),
        "frame": "GCRF",
        **_vectors(state),
        **_shape(state),
        "file_epoch": _stamp(orbit.epoch),
        "span": [_stamp(end) for end in orbit.span],
        "warnings": list(orbit.notes_at(when)),
    }


def _shape(state: "StateVector") -> dict[str, float | None]:
    """The osculating orbit's figures, with heights above the equatorial radius.

    An escape path has None for its apogee and its period.
    """
    from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M
    from groundsim.orbits.elements import orbital_period_s
    from groundsim.truth.frames import cross

    momentum = cross(state[:3], state[3:])
    parameter_m = math.hypot(*momentum) ** 2 / EARTH_MU_M3_S2
    inverse_axis = 2 / math.hypot(*state[:3]) - math.hypot(*state[3:]) ** 2 / EARTH_MU_M3_S2
    eccentricity, is_closed = math.sqrt(max(1 - parameter_m * inverse_axis, 0.0)), inverse_axis > 0
    return {
        "perigee_height_m": parameter_m / (1 + eccentricity) - EARTH_RADIUS_M,
        "apogee_height_m": (1 + eccentricity) / inverse_axis - EARTH_RADIUS_M if is_closed else None,
        "inclination_deg": math.degrees(math.atan2(math.hypot(*momentum[:2]), momentum[2])),
        "period_s": orbital_period_s(EARTH_MU_M3_S2, 1 / inverse_axis) if is_closed else None,
    }


def _conjunction_result(conjunction: "Conjunction", radius_m: float | None) -> dict[str, Any]:
    warnings, probability = list(conjunction.notes), None
    radius_m = radius_m or conjunction.hard_body_m
    if reason := conjunction.why_no_probability:
        warnings.append(f"there is no collision probability, as {reason}")
    else:
        if radius_m is None:
            radius_m = _DEFAULT_HARD_BODY_M
            warnings.append(
                f"the file gives no combined hard-body radius, so {radius_m:g} m is assumed; "
                "see --hard-body-m"
            )
        probability = conjunction.probability(radius_m)
    return {
        "kind": "CDM",
        "tca": _stamp(conjunction.tca),
        "miss_m": conjunction.miss_m,
        "probability": probability,
        "hard_body_m": radius_m,
        "relative_speed_m_s": conjunction.relative_speed_m_s,
        "stated_miss_m": conjunction.stated_miss_m,
        "stated_probability": conjunction.stated_probability,
        "frame": "GCRF",
        "primary": {"name": conjunction.primary.name, **_vectors(conjunction.primary.state)},
        "secondary": {"name": conjunction.secondary.name, **_vectors(conjunction.secondary.state)},
        "warnings": warnings,
    }


def _print_states(*bodies: dict[str, Any]) -> None:
    rows = (
        (body["name"], label, *(f"{part:.{digits}f}" for part in body[key]))
        for body in bodies
        for key, label, digits in (("position_m", "position, m", 3), ("velocity_m_s", "velocity, m/s", 6))
    )
    print_table(("object", "in GCRF", ">x", ">y", ">z"), rows)


def _print_orbit(result: dict[str, Any]) -> None:
    say(f"{result['name']}, from its {result['kind']}, at {result['epoch']}\n")
    _print_states(result)
    shape = "an escape path"
    if result["period_s"]:
        shape = f"apogee {result['apogee_height_m'] / 1e3:.1f} km, period {result['period_s'] / 60:.2f} min"
    say(
        f"Osculating: inclination {result['inclination_deg']:.3f} deg, "
        f"perigee {result['perigee_height_m'] / 1e3:.1f} km, {shape}"
    )
    say(f"--at takes {' to '.join(result['span'])}")


def _print_conjunction(result: dict[str, Any]) -> None:
    def stated(key: str, unit: str = "") -> str:
        return "" if result[key] is None else f" (the file says {result[key]:g}{unit})"

    say(f"{result['primary']['name']} and {result['secondary']['name']}, closest at {result['tca']}\n")
    _print_states(result["primary"], result["secondary"])
    say(f"Relative speed: {result['relative_speed_m_s']:.3f} m/s")
    say(f"Miss distance: {result['miss_m']:.1f} m{stated('stated_miss_m', ' m')}")
    probability = "unknown"
    if result["probability"] is not None:
        probability = f"{result['probability']:.5g} for a hard-body radius of {result['hard_body_m']:g} m"
    say(f"Collision probability: {probability}{stated('stated_probability')}")
