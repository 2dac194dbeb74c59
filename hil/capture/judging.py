"""Turns a measurement into a row of figures for each valve, and those into the bench's checks."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.commanding.fields import suggest
from groundsim.textfile import InputError
from hil.capture.measuring import Measurement
from hil.results.checks import Check

ANALYSER = "analyser"
CAVEAT = (
    "The analyser and the board share no clock, so delays are relative to the median valve's. A delay that "
    "all valves share cannot be seen, and an error of the board's clock cannot be told from the analyser's."
)
_PREFIX = "capture-"
_LEAST_FOR_JITTER = 3
_LISTED_TIMES = 5


class _Definition(NamedTuple):
    """A check on one figure of the valves' rows. It takes the limit of the bench's check `follows`."""

    figure: str
    limit: float
    unit: str = "ms"
    follows: str | None = None
    needs: str = "a pulse"


_CHECKS = {
    "capture-missing-pulses": _Definition("missing", 0, "pulses"),
    "capture-extra-pulses": _Definition("extra", 0, "pulses"),
    "capture-on-time-error": _Definition("on_time_error_ms", 3, follows="on-time-error"),
    "capture-on-time-jitter": _Definition("on_time_jitter_ms", 0.5, "ms", "on-time-jitter", "three pulses"),
    "capture-opening-jitter": _Definition("opening_jitter_ms", 0.5, "ms", "on-time-jitter", "three pulses"),
    "capture-opening-delay": _Definition(
        "opening_delay_ms", 3, "ms", "simultaneous", "another to compare with"
    ),
    "capture-closing-delay": _Definition(
        "closing_delay_ms", 3, "ms", "simultaneous", "another to compare with"
    ),
}


def default_limits(bench_checks: Sequence[Mapping[str, Any]], is_bridged: bool) -> dict[str, float]:
    """A bench that was given a wider limit, for a slow relay say, passes it on."""
    limits = {check.get("name"): check.get("limit") for check in bench_checks}
    if is_bridged:
        # That limit allows for edges that wait for the line, and those are not timed here.
        limits["simultaneous"] = limits.get("on-time-error")
    return {
        name: float(given if isinstance(given := limits.get(each.follows or ""), int | float) else each.limit)
        for name, each in _CHECKS.items()
    }


def full_name(name: str) -> str:
    """A check's name, which the user may give without its prefix."""
    full = _PREFIX + name.removeprefix(_PREFIX)
    if full not in _CHECKS:
        raise InputError(f"a capture has no check called {name!r:.60}; {suggest(full, list(_CHECKS))}")
    return full


def valve_rows(measurement: Measurement) -> list[dict[str, Any]]:
    """Times of missing and extra pulses are on the analyser's clock, where the user can look them up."""
    fit = measurement.fit
    medians_s = [
        np.median(pairing.delays_s, axis=0) for _, pairing in measurement.valves if len(pairing.delays_s)
    ]
    common_s = np.median(medians_s, axis=0)

    def listed(times_s: Array) -> list[float]:
        return [
            round(fit.analyser_s + (t - fit.board_s) / fit.rate, 6) for t in times_s[:_LISTED_TIMES].tolist()
        ]

    rows = []
    for (valve, trace, found_by), pairing in measurement.valves:
        count, (opening_s, closing_s) = len(pairing.delays_s), pairing.delays_s.T
        errors_s = closing_s - opening_s
        can_compare, has_spread = count > 0 and len(medians_s) > 1, count >= _LEAST_FOR_JITTER
        rows.append(
            {
                "name": valve.name,
                "channel": trace.channel,
                "found_by": found_by,
                "active_low": trace.is_active_low,
                "pulses": count,
                "missing": len(pairing.missing_s),
                "extra": len(pairing.extra_s),
                "missing_at_s": listed(pairing.missing_s),
                "extra_at_s": listed(pairing.extra_s),
                "on_time_error_ms": _ms(_worst_median_s(errors_s, pairing.commanded_s)) if count else None,
                "on_time_jitter_ms": _ms(errors_s.std(ddof=1)) if has_spread else None,
                "opening_jitter_ms": _ms(opening_s.std(ddof=1)) if has_spread else None,
                "opening_delay_ms": _ms(np.median(opening_s) - common_s[0]) if can_compare else None,
                "closing_delay_ms": _ms(np.median(closing_s) - common_s[1]) if can_compare else None,
                "bounces": trace.bounces,
                "glitches": trace.glitches,
            }
        )
    return rows


def judge(
    rows: Sequence[Mapping[str, Any]], limits: Mapping[str, float], sample_period_s: float | None
) -> list[dict[str, Any]]:
    checks = []
    for name, definition in _CHECKS.items():
        figures = {row["name"]: row[definition.figure] for row in rows if row[definition.figure] is not None}
        value, detail = (
            _count(rows, definition.figure) if definition.unit == "pulses" else _worst(name, figures)
        )
        skipped = None if figures else f"no captured valve has {definition.needs}"
        period_ms = 1e3 * (sample_period_s or 0) * (definition.unit == "ms")
        # Sampling moves each edge by up to a period, so only a value beyond that says anything.
        if value is not None and period_ms > limits[name] and value <= limits[name] + period_ms:
            skipped = f"a sample every {period_ms:g} ms is too coarse for a limit of {limits[name]:g} ms"
        check = Check(name, None if skipped else value, limits[name], definition.unit)
        row = {"passed": None if skipped else check.passed, "rests_on": ANALYSER, "detail": skipped or detail}
        checks.append({**check.as_json(), **row, "skipped": skipped, "duration_s": 0.0})
    return checks


def _count(rows: Sequence[Mapping[str, Any]], figure: str) -> tuple[float | None, str]:
    faulty = [f"{r['name']}: {r[figure]}, first at {r[f'{figure}_at_s'][0]:.3f} s" for r in rows if r[figure]]
    found = f"{sum(row['pulses'] for row in rows)} pulses were found"
    return sum(row[figure] for row in rows), "; ".join(faulty) or found


def _worst(name: str, figures: Mapping[str, float]) -> tuple[float | None, str]:
    if not figures:
        return None, ""
    if name.endswith("-delay"):
        first, last = min(figures, key=figures.__getitem__), max(figures, key=figures.__getitem__)
        if first == last:
            return 0.0, "all valves are alike"
        return round(
            figures[last] - figures[first], 4
        ), f"from the earliest valve, {first}, to the latest, {last}"
    worst = max(figures, key=lambda valve: abs(figures[valve]))
    return abs(figures[worst]), f"worst on {worst}"


def _worst_median_s(errors_s: Array, commanded_s: Array) -> float:
    """The median error, or that of one repeated duration if it is worse, as when only long pulses are off."""
    durations_s = np.diff(commanded_s).ravel().round(6)
    values, counts = np.unique(durations_s, return_counts=True)
    groups_s = [errors_s, *(errors_s[durations_s == each] for each in values[counts >= _LEAST_FOR_JITTER])]
    return max((float(np.median(group_s)) for group_s in groups_s), key=abs)


def _ms(seconds: Any) -> float:
    return round(1e3 * float(seconds), 4) + 0.0
