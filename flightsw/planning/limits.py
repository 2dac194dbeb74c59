"""The errors that all planners share: too little time, and too many valve cycles."""

import math
from collections import Counter
from collections.abc import Callable, Iterable

from flightsw.errors import NoPlanError
from flightsw.vehicle.pulses import Pulse, PulseLimits, Thrust

_SEARCH_GROWTH = 1.15


def too_little_time(
    time_s: float, works: Callable[[float], bool], from_s: float = 1.0, longest_s: float = 86_400.0
) -> NoPlanError:
    """The error for a leg that cannot be flown in `time_s`.

    It offers the shortest whole number of seconds for which `works` is true.
    """
    reason = f"the thruster cannot fly this in {time_s:g} s"
    # Near singular times a longer leg can fail where a shorter one works, so search upwards.
    fails_s, works_s = math.ceil(from_s) - 1, math.ceil(from_s)
    while not works(works_s):
        if works_s > longest_s:
            return NoPlanError(f"{reason}, nor in any time up to {longest_s:g} s")
        fails_s, works_s = works_s, math.ceil(works_s * _SEARCH_GROWTH)
    while works_s - fails_s > 1:
        middle_s = (fails_s + works_s) // 2
        fails_s, works_s = (fails_s, middle_s) if works(middle_s) else (middle_s, works_s)
    if works_s < time_s:
        reason += ", which lies near a singular time"
    return NoPlanError(f"{reason}; the shortest time that works is {works_s} s", float(works_s))


def check_cycles(pulses: Iterable[Thrust], limits: PulseLimits) -> None:
    """Raise NoPlanError if the pulses would open a valve more often than it is rated for."""
    for valve_name, cycles in Counter(
        pulse.valve_name for pulse in pulses if isinstance(pulse, Pulse)
    ).most_common(1):
        if cycles > limits.rated_cycles:
            raise NoPlanError(
                f"valve {valve_name} would open {cycles} times, and is rated for {limits.rated_cycles} cycles"
            )
