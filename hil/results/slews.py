"""The times in which a rigid body need not point: each has a cause that the rig knows of, and a bound.

docs/results.md has the same rules as a table.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.messages import Event
from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.authority import SLEWING_SHARE, Authority
from flightsw.vehicle.effectiveness import UNIT_WRENCHES
from flightsw.vehicle.feeds import with_feeds_chosen
from hil.results.faults import describe_faults, injected
from hil.results.firings import Firings
from hil.results.log import RunLog
from hil.results.remaining import remaining_thrusters

# Nearer than this, the direction of the target is no aim.
NEAREST_AIM_M = 1.0
# A slew may take this many times the layout's time for half a circle.
_SLEW_MARGIN = 1.5
# A fault may take this long to be found, and navigation as long to settle after it.
_AFTERMATH_US = 60 * SECOND_US


class Slew(NamedTuple):
    """A time in which the boresight may be off its aim. `rate_rad_s` is the true rate to be stopped."""

    cause: str
    from_us: float
    until_us: float
    rate_rad_s: float = 0.0


class SlewFinder:
    """Finds the slews that a run's start, commands, burns and injected faults account for."""

    def __init__(self, log: RunLog, config: FlightConfig, firings: Firings) -> None:
        self._log, self._config, self._firings = log, config, firings
        self._rates_rad_s = np.linalg.norm(log.truth.rates_rad_s, axis=1)
        self._faults = injected(log)

    def find(self, starts_on_aim: bool) -> list[Slew]:
        start = [] if starts_on_aim else [self._after("start", 0, 0)]
        return [*start, *self._commanded(), *self._upsets(), *self._close_passes(), *self._turns_to_burn()]

    @cached_property
    def _turns_push(self) -> bool:
        """Whether the layout lacks a couple about some axis."""
        thrusters = self._config.vehicle.effectiveness
        return any(thrusters.least_thrust_n(torque) is None for torque in UNIT_WRENCHES[6:])

    def _authority_at(self, time_us: float) -> Authority:
        """That of the thrusters which the faults injected by this time leave."""
        faults = [fault for fault in self._faults if fault.time_us <= time_us and "valve" in fault.details]
        if not faults:
            return self._config.authority
        health = remaining_thrusters(self._config.vehicle, faults).thrust_shares
        shares = with_feeds_chosen(self._config.vehicle, health).thrust_shares
        return self._config.with_thrust_shares(shares).authority

    def _after(self, cause: str, from_us: float, until_us: float) -> Slew:
        """A cause that acts between two times, and then the time to stop the body and to turn it back."""
        first, last = np.searchsorted(self._log.truth.times_us, [from_us, until_us])
        rate_rad_s = float(self._rates_rad_s[first : last + 1].max(initial=0))
        authority = self._authority_at(until_us)
        if authority.turning_rad_s2 <= 0:
            return Slew(cause, from_us, math.inf, rate_rad_s)
        # The rate about each of the three axes may have to be stopped in turn.
        stopping_s = math.sqrt(3) * rate_rad_s / (SLEWING_SHARE * authority.turning_rad_s2)
        return Slew(
            cause, from_us, until_us + _SLEW_MARGIN * (to_us(stopping_s) + authority.slew_us), rate_rad_s
        )

    def _commanded(self) -> Iterator[Slew]:
        ran = [(each.began_us, each) for each in self._log.commands if each.began_us is not None]
        for start_us, record in ran:
            if record.name == "point":
                yield self._after("command", start_us, start_us)
            elif record.name == "fire":
                end_us = start_us + to_us(record.checked_arguments["duration_s"]) + self._config.frame_us
                yield self._after("command", start_us, end_us)
            elif record.name in ("safe", "disarm"):
                armed_us = (time_us for time_us, each in ran if each.name == "arm" and time_us >= start_us)
                end_us = min(armed_us, default=int(self._log.truth.last.time_us))
                yield self._after("safe mode", start_us, end_us)

    def _upsets(self) -> Iterator[Slew]:
        for fault, row in zip(self._faults, describe_faults(self._log), strict=True):
            end_us = fault.time_us + to_us(float(fault.details.get("duration_s", 0)))
            yield self._after("fault", fault.time_us, end_us + _AFTERMATH_US)
            if "valve" in fault.details and row["detected_after_s"] is not None:
                # A valve's fault upsets nothing until the valve is needed, which is when it is found.
                found_us = fault.time_us + to_us(row["detected_after_s"])
                yield self._after("fault", max(fault.time_us, found_us - _AFTERMATH_US), found_us)
        # In real time, the board can be lost without any injected fault.
        for event in self._log.events if self._log.is_real_time else ():
            if event.name == "mode-changed" and event.details["mode"] == "recover":
                yield self._after("fault", event.time_us, event.time_us + _AFTERMATH_US)

    def _close_passes(self) -> Iterator[Slew]:
        truth = self._log.truth
        is_near = np.concatenate(([False], truth.ranges_m < NEAREST_AIM_M, [False]))
        for first, after in np.flatnonzero(np.diff(is_near)).reshape(-1, 2):
            yield self._after("close pass", truth.times_us[first], truth.times_us[after - 1])

    def _turns_to_burn(self) -> Iterator[Slew]:
        """The turns that the flight software claims, as far as they lie within one slew of a true burn.

        A command, an abort or the end of the run can cancel a burn for which the body has turned.
        """
        log, end_us = self._log, self._log.truth.last.time_us
        phases = [event for event in log.events if event.name == "attitude-phase"]
        if not any(map(_claims_a_burn, phases)):
            return
        cancelled_us = [
            *(record.started.time_us for record in log.commands if record.started),
            *(event.time_us for event in log.events if event.name == "abort"),
            end_us,
        ]
        anchors_us = np.sort(np.append(self._firings.burn_times_us, cancelled_us))
        for phase, until_us in zip(phases, [*(each.time_us for each in phases[1:]), end_us], strict=True):
            if _claims_a_burn(phase) and (authority := self._authority_at(phase.time_us)).burn_axis:
                inside_us = anchors_us[(phase.time_us <= anchors_us) & (anchors_us <= until_us)]
                reach_us = _SLEW_MARGIN * authority.slew_us
                if self._turns_push and until_us < end_us and until_us - phase.time_us <= 2 * reach_us:
                    # The turns themselves may be all of a small burn. Both ends are judged, so that
                    # one such claim cannot follow another without the body being back on its aim.
                    yield Slew("burn", phase.time_us + 1, until_us - 1)
                    continue
                for first_us, last_us in _groups(inside_us, reach_us):
                    yield Slew("burn", max(phase.time_us, first_us - reach_us), last_us + reach_us)


def _claims_a_burn(phase: Event) -> bool:
    return phase.details["phase"] != "tracking" and phase.details.get("cause") == "burn"


def _groups(times_us: Array, gap_us: float) -> list[tuple[float, float]]:
    """The first and the last of each run of times that have no wider gap between them."""
    runs = np.split(times_us, np.flatnonzero(np.diff(times_us) > gap_us) + 1)
    return [(float(run[0]), float(run[-1])) for run in runs if len(run)]
