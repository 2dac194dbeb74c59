"""The command `flyaround show`, which describes an orbit file or a conjunction file."""

import math
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import JsonFlag, parse_number, parse_time
from hil.cli.output import print_json, say, warn
from hil.cli.show_conjunction import conjunction_result, print_conjunction
from hil.cli.show_states import print_states, stamp, vectors

if TYPE_CHECKING:
    from flightsw.units import StateVector
    from groundsim.orbits.files import Orbit


def show(
    file: Annotated[
        Path,
        typer.Argument(help="A TLE, a CCSDS OMM, OPM, OEM or CDM, or an STK, SP3 or Starlink ephemeris."),
    ],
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
        result, print_result = conjunction_result(found, radius_m), print_conjunction
    for warning in result["warnings"]:
        warn(warning)
    print_json(result) if as_json else print_result(result)


def _orbit_result(orbit: "Orbit", when: datetime) -> dict[str, Any]:
    state = orbit.state_at(when)
    return {
        "kind": orbit.kind,
        "name": orbit.name,
        "epoch": stamp(when),
        "frame": "GCRF",
        **vectors(state),
        **_shape(state),
        "file_epoch": stamp(orbit.epoch),
        "span": [stamp(end) for end in orbit.span],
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


def _print_orbit(result: dict[str, Any]) -> None:
    say(f"{result['name']}, from its {result['kind']}, at {result['epoch']}\n")
    print_states(result)
    shape = "an escape path"
    if result["period_s"]:
        shape = f"apogee {result['apogee_height_m'] / 1e3:.1f} km, period {result['period_s'] / 60:.2f} min"
    say(
        f"Osculating: inclination {result['inclination_deg']:.3f} deg, "
        f"perigee {result['perigee_height_m'] / 1e3:.1f} km, {shape}"
    )
    say(f"--at takes {' to '.join(result['span'])}")
