"""Reads a bench's summary.json, of any format so far, and words its verdict."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from groundsim.textfile import InputError, read_text
from hil.bench.traffic import TRAFFIC_NAME
from hil.results.folders import SUMMARY_NAME

BENCH_FORMAT = 2
# Format 1 always ran this many checks, unless `--only` chose fewer.
_CHECKS_OF_FORMAT_1 = 18
_MOST_BYTES = 20_000_000


def is_bench_folder(folder: Path) -> bool:
    """Whether the folder is a bench's, and not a run's or a campaign's."""
    if os.path.isfile(folder / TRAFFIC_NAME):  # noqa: PTH113  (it never raises)
        return True
    try:
        return _is_a_benchs(_load(folder / SUMMARY_NAME))
    except InputError:
        return False


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary, with the keys that its format lacks filled in. Raises InputError."""
    path = folder / SUMMARY_NAME
    if not _is_a_benchs(stored := _load(path)):
        raise InputError(f"{path}: is not a bench's summary")
    if (version := stored.get("format")) not in (1, BENCH_FORMAT):
        raise InputError(f"{path}: has format {version!r:.20}; this flyaround reads up to {BENCH_FORMAT}")
    checks = stored.get("checks")
    if not isinstance(checks, list) or not all(isinstance(check, dict) for check in checks):
        raise InputError(f"{path}: is damaged: it has no list of checks")
    partial = "it was cut short" if stored.get("cut_short") else None
    if version == 1 and len(checks) < _CHECKS_OF_FORMAT_1:
        partial = partial or "only some checks were chosen"
    added: dict[str, Any] = {
        **dict.fromkeys(
            ("date", "versions", "port_settings", "board_file", "bridge", "settings", "endurance")
        ),
        "cut_short": None,
        "partial": partial,
        "changed_limits": {},
        "valves": [],
        "result_codes": {},
    }
    return {
        **stored,
        **{key: stored.get(key, absent) for key, absent in added.items()},
        "checks": [{**check, "skipped": check.get("skipped")} for check in checks],
    }


def verdict_of(summary: Mapping[str, Any]) -> str:
    """The verdict in capitals, which says so if the run was partial."""
    return ("PASSED" if summary["passed"] else "FAILED") + " (PARTIAL)" * bool(summary["partial"])


def _load(path: Path) -> Any:
    try:
        return json.loads(read_text(path, _MOST_BYTES), parse_constant=lambda name: None)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def _is_a_benchs(stored: Any) -> bool:
    return isinstance(stored, dict) and "caveat" in stored and isinstance(stored.get("board"), dict)
