"""Exports a run as CSV files, at full precision."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from flightsw.arrays import Array
from flightsw.units import SECOND_US
from hil.results.log import RunLog

_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
_ATTITUDE = ("qw", "qx", "qy", "qz", "wx_rad_s", "wy_rad_s", "wz_rad_s")
# A spreadsheet would run such a name as a formula. A plain sign, as in `-X1`, is left as it is.
_FORMULA = re.compile(r"\s*([=@]|[-+].*[(|!])")
CSV_NAMES = ("truth.csv", "valves.csv", "isolation.csv", "estimates.csv")


def export_csv(log: RunLog, folder: Path) -> None:
    truth_path, valves, isolation, estimates_path = (folder / name for name in CSV_NAMES)
    truth, estimates = log.truth, log.estimates.select(log.estimates.times_us >= 0)
    states = (whose + part for whose in ("", "target_", "inspector_") for part in _STATE)
    _write(
        truth_path,
        ("time_s", "mass_kg", *states, *_ATTITUDE * truth.has_attitude),
        _side_by_side(
            truth.times_s,
            truth.masses_kg,
            truth.states,
            truth.target_inertial_states,
            truth.inspector_inertial_states,
            truth.quaternions,
            truth.rates_rad_s,
        ),
    )
    names = list(map(as_text, log.mission.layout.valve_names))
    for path, openings in ((valves, log.openings()), (isolation, log.openings(of_isolation_valves=True))):
        rows = ((names[each.valve], each.open_us / SECOND_US, each.close_us / SECOND_US) for each in openings)
        _write(path, ("valve", "open_s", "close_s"), rows)
    _write(
        estimates_path,
        (
            "time_s",
            *_STATE,
            *(f"sigma_{part}" for part in _STATE),
            *estimates.ATTITUDE_NAMES * truth.has_attitude,
        ),
        _side_by_side(estimates.times_s, estimates.states, estimates.sigmas, estimates.attitudes),
    )


def as_text(name: str) -> str:
    """A user's name for a cell of a CSV file, behind an apostrophe if it would be taken for a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def _side_by_side(*columns: Array) -> Iterator[list[float]]:
    return (row.tolist() for row in np.column_stack(columns))


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
