"""The times and states that `flyaround show` prints for every kind of file."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from hil.cli.output import print_table

if TYPE_CHECKING:
    from flightsw.units import StateVector


def stamp(when: datetime) -> str:
    return f"{when:%Y-%m-%dT%H:%M:%S.%f}Z"


def vectors(state: "StateVector") -> dict[str, Any]:
    return {"position_m": state[:3], "velocity_m_s": state[3:]}


def print_states(*bodies: dict[str, Any]) -> None:
    rows = (
        (body["name"], label, *(f"{part:.{digits}f}" for part in body[key]))
        for body in bodies
        for key, label, digits in (("position_m", "position, m", 3), ("velocity_m_s", "velocity, m/s", 6))
    )
    print_table(("object", "in GCRF", ">x", ">y", ">z"), rows)
