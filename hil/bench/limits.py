"""The limits of a bench run that differ from the defaults, and who changed each."""

from collections.abc import Mapping
from typing import Any

from hil.bench.suite import ENDURANCE, TESTS
from hil.bench.timing_checks import MOST_AT_ONCE

DEFAULT_LIMITS = {**{test.name: test.limit for test in TESTS}, ENDURANCE: 0}
# QEMU's processor stops whenever the host schedules something else.
_QEMU_LIMITS = {"on-time-error": 5.0, "on-time-jitter": 5.0}


def changed_limits(given: Mapping[str, float], is_qemu: bool, edge_gap_us: int) -> dict[str, dict[str, Any]]:
    """`edge_gap_us` is the time that a bridge's line needs for one edge, and is 0 for a native board."""
    sources = (
        ("for QEMU", _QEMU_LIMITS if is_qemu else {}),
        ("for host timing", _host_timed_limits(edge_gap_us / 1e3) if edge_gap_us else {}),
        ("by --limit", given),
    )
    chosen = {
        name: {"limit": limit, "default": DEFAULT_LIMITS[name], "by": source}
        for source, limits in sources
        for name, limit in limits.items()
    }
    return {name: each for name, each in chosen.items() if each["limit"] != each["default"]}


def _host_timed_limits(edge_ms: float) -> dict[str, float]:
    # An edge may wait for one exchange with the device, and then needs its own. Shutting a branch, or all
    # valves, is one edge more. Valves that are to open together open one after the other.
    exchanges = {"open-delay": 2, "close-delay": 2, "cancel": 2, "isolation": 3, "watchdog": 3}
    return {
        **{name: DEFAULT_LIMITS[name] + count * edge_ms for name, count in exchanges.items()},
        "simultaneous": DEFAULT_LIMITS["simultaneous"] + MOST_AT_ONCE * edge_ms,
        "on-time-error": max(5.0, edge_ms / 2),
        "on-time-jitter": max(5.0, edge_ms / 2),
    }
