"""A recording as CSV files, at full precision."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from firmware_iface.protocol.messages import VALVE_NAMES
from flightsw.units import SECOND_US
from hil.results.log import RunLog

_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
CSV_NAMES = ("truth.csv", "valves.csv", "isolation.csv", "estimates.csv")


def export_csv(log: RunLog, folder: Path) -> None:
    truth, valves, isolation, estimates = (folder / name for name in CSV_NAMES)
    _write(
        truth,
        ("time_s", "mass_kg", *(whose + part for whose in ("", "target_", "inspector_") for part in _STATE)),
        ((row[0] / SECOND_US, row[1], *row[3:]) for row in (row.tolist() for row in log.truth)),
    )
    for path, openings in ((valves, log.openings()), (isolation, log.openings(of_isolation_valves=True))):
        rows = (
            (VALVE_NAMES[each.valve], each.open_us / SECOND_US, each.close_us / SECOND_US)
            for each in openings
        )
        _write(path, ("valve", "open_s", "close_s"), rows)
    _write(
        estimates,
        ("time_s", *_STATE, *(f"sigma_{part}" for part in _STATE)),
        ((row[0] / SECOND_US, *row[1:]) for row in (row.tolist() for row in log.estimates) if row[0] >= 0),
    )


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
