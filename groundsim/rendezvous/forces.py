"""The forces on one body of a plan: gravity with J2, or the precise model with the body's own drag."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M, StateVector
from groundsim.rendezvous.tracks import Track
from groundsim.truth import coasting
from groundsim.truth.config import Gravity, PreciseModel

_REENTRY_ALTITUDE_M = 100e3


class ReentryError(NoPlanError):
    """A body has fallen out of orbit."""


@dataclass(frozen=True)
class Forces:
    """Propagates one body. Times count from the plan's epoch.

    `drag_area_m2_kg` is Cd·A/m. Only the `precise` model applies it; otherwise it sizes the errors.
    """

    gravity: Gravity
    precise: PreciseModel | None = None
    drag_area_m2_kg: float = 0.0

    @property
    def is_earth(self) -> bool:
        sizes = (self.gravity.mu_m3_s2 / EARTH_MU_M3_S2, self.gravity.body_radius_m / EARTH_RADIUS_M)
        return all(abs(size - 1) < 0.05 for size in sizes)

    def with_drag(self, *choices_m2_kg: float | None) -> Self:
        """The same forces on a body with the first of these drag areas that is known."""
        area_m2_kg = next(each for each in choices_m2_kg if each is not None)
        return replace(self, drag_area_m2_kg=float(area_m2_kg) * self.is_earth)

    def coast(self, from_s: float, state: StateVector, until_s: float) -> StateVector:
        """The state at `until_s`, which may be the earlier time. Raises `ReentryError`."""
        time_s, state = deque(self._rows(from_s, state, until_s), maxlen=1)[0]
        _check_reached(time_s, until_s)
        return state

    def flown(
        self,
        state: StateVector,
        burns: Sequence[Burn],
        until_s: float,
        from_s: float = 0.0,
        *,
        step_s: float = coasting.STEP_S,
        may_reenter: bool = False,
    ) -> Track:
        """The track of a craft that has `state` at `from_s` and makes these burns.

        If it re-enters, that raises `ReentryError`, or with `may_reenter` ends the track.
        """
        rows: list[tuple[float, StateVector]] = []
        for burn in (*burns, Burn(until_s, (0.0, 0.0, 0.0))):
            rows += self._rows(from_s, state, burn.time_s, step_s)
            if may_reenter and not math.isclose(rows[-1][0], burn.time_s, abs_tol=1e-6):
                break
            _check_reached(rows[-1][0], burn.time_s)
            from_s, state = burn.time_s, coasting.after_impulse(rows[-1][1], burn.delta_v_m_s)
        return _track(rows)

    def coasting_through(self, time_s: float, state: StateVector, end_s: float) -> Track:
        """The unpowered track from time zero to `end_s` or re-entry, of a body with `state` at `time_s`."""
        within_s = min(max(time_s, 0.0), end_s)
        state = self.coast(time_s, state, within_s)
        before, after = (list(self._rows(within_s, state, until_s)) for until_s in (0.0, end_s))
        if len(rows := before[:0:-1] + after) < 2:
            _check_reached(within_s, math.inf)
        return _track(rows)

    def _rows(
        self, from_s: float, state: StateVector, until_s: float, step_s: float = coasting.STEP_S
    ) -> Iterator[tuple[float, StateVector]]:
        """Times and states at equal steps. In the precise model they end at re-entry."""
        if not self.precise:
            span_s = until_s - from_s
            for time_s, each in coasting.track(self.gravity, state, span_s, step_s):
                # Rounding must not part the two rows of a burn.
                yield until_s if abs(time_s - span_s) < 1e-7 else from_s + time_s, each
            return
        from groundsim.truth.precise import track

        for time_s, each in track(self.precise, state, from_s, until_s, self.drag_area_m2_kg, step_s):
            yield time_s, each
            if not math.hypot(*each[:3]) > EARTH_RADIUS_M + _REENTRY_ALTITUDE_M:
                return


def _check_reached(time_s: float, until_s: float) -> None:
    if not math.isclose(time_s, until_s, abs_tol=1e-6):
        raise ReentryError(f"it falls below {_REENTRY_ALTITUDE_M / 1e3:g} km at {time_s:.0f} s")


def _track(rows: Sequence[tuple[float, StateVector]]) -> Track:
    times_s, states = zip(*rows, strict=True)
    return Track(np.array(times_s), np.array(states))
