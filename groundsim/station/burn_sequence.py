"""Turns a ground plan's impulses into a sequence file of burn commands."""

import math
from collections.abc import Iterable
from datetime import datetime

import tomli_w

from flightsw.commanding.dictionary import SEQUENCE, check_command
from flightsw.commanding.fields import RefusalError
from flightsw.errors import NoPlanError
from flightsw.units import Vector
from groundsim.station.files import SEQUENCE_FORMAT

# From a step's time until its valves open, at one cycle a second.
_LATENCY_S = 1.0
# A burn is only reported as done some cycles after its end, and the next must wait for that.
_BETWEEN_S = 8.0


def burn_sequence(
    description: str,
    epoch: datetime,
    impulses: Iterable[tuple[float, Vector]],
    *,
    mass_kg: float,
    thrust_n: float,
    exhaust_speed_m_s: float,
) -> str:
    """The text of a sequence file with a finite burn centred on each impulse. Raises `NoPlanError`.

    An impulse is a time in seconds from `epoch`, and a Δv in the craft's own RTN frame.
    """
    steps, free_s = [], 0.0
    for number, (time_s, delta_v_m_s) in enumerate(impulses, 1):
        parts_m_s = [abs(float(part)) for part in delta_v_m_s]
        spent_kg = -mass_kg * math.expm1(-sum(parts_m_s) / exhaust_speed_m_s)
        duration_s = spent_kg * exhaust_speed_m_s / thrust_n * max(parts_m_s) / (sum(parts_m_s) or 1.0)
        if (at_s := round(time_s - duration_s / 2 - _LATENCY_S)) < free_s:
            raise NoPlanError(
                f"at {thrust_n:g} N, burn {number} lasts {duration_s:.0f} s, and would begin before "
                f"{'the epoch' if number == 1 else 'the one before has ended'}; choose a stronger thruster"
            )
        rounded_m_s = [round(float(part), 5) + 0.0 for part in delta_v_m_s]
        steps.append({"at_s": at_s, "command": "burn", "delta_v_m_s": rounded_m_s})
        free_s, mass_kg = at_s + duration_s + _BETWEEN_S, mass_kg - spent_kg
    try:
        check_command(SEQUENCE, {"steps": steps}, is_confirmed=True)
    except RefusalError as refusal:
        raise NoPlanError(f"the plan cannot be a sequence: {refusal}") from None
    return tomli_w.dumps(
        {"format": SEQUENCE_FORMAT, "description": description, "epoch": epoch, "steps": steps}
    )
