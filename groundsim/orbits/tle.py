"""Two-line element sets, with or without a name line."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from groundsim.orbits.elements import State
from groundsim.textfile import InputError, read_text

_LINE_LENGTH = 69
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_J2000_JULIAN_DATE = 2_451_545.0
_MAX_AGE_DAYS = 30
# TT - UTC since 2017. A minute's error here moves the frame by 3 mm.
_TT_MINUS_UTC_DAYS = 69.184 / 86_400
# The columns that the format fixes, counted from zero.
_DECIMAL_POINTS = ((23, 34), (11, 20, 37, 46, 54))


def read_tle(path: Path, at: datetime | None = None) -> tuple[datetime, State]:
    """The time (by default the set's own epoch) and the state in GCRF."""
    satellite = Satrec.twoline2rv(*_element_lines(path))
    epoch_days = satellite.jdsatepoch - _J2000_JULIAN_DATE + satellite.jdsatepochF
    epoch = _J2000 + timedelta(days=epoch_days)
    age_days = (at - epoch) / timedelta(days=1) if at else 0.0
    if abs(age_days) > _MAX_AGE_DAYS:
        raise InputError(
            f"{path}: its epoch, {epoch:%Y-%m-%d}, is {abs(age_days):.0f} days from the time asked for; "
            f"an element set is of no use beyond {_MAX_AGE_DAYS} days"
        )
    error, position_km, velocity_km_s = satellite.sgp4_tsince(age_days * 1440)
    if error:
        raise InputError(f"{path}: SGP4 cannot use these elements: {SGP4_ERRORS[error]}")
    rotation = teme_to_gcrf(epoch_days + age_days)
    x, y, z, vx, vy, vz = (1e3 * np.array([position_km, velocity_km_s]) @ rotation.T).ravel().tolist()
    return at or epoch, (x, y, z, vx, vy, vz)


def teme_to_gcrf(utc_days_since_j2000: float) -> np.ndarray:
    tt = (_J2000_JULIAN_DATE, utc_days_since_j2000 + _TT_MINUS_UTC_DAYS)
    ut1 = (_J2000_JULIAN_DATE, utc_days_since_j2000)
    # Both frames turn into the Earth-fixed one about the same pole, so UT1 cancels.
    gcrf_to_teme = erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), erfa.c2i06a(*tt))
    return np.asarray(gcrf_to_teme).T


def _element_lines(path: Path) -> list[str]:
    numbered = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    found = [(number, line) for number, line in numbered if line[:2] in ("1 ", "2 ") and len(line) > 30]
    starts = [line[0] for _, line in found]
    if starts.count("1") > 1:
        raise InputError(f"{path}: holds {starts.count('1')} element sets; keep only the target's")
    if starts != ["1", "2"]:
        raise InputError(
            f"{path}: is not a two-line element set: "
            "it needs a line that starts '1 ', then one that starts '2 '"
        )
    for (number, line), points in zip(found, _DECIMAL_POINTS, strict=True):
        if len(line) != _LINE_LENGTH or not line.isascii() or any(line[column] != "." for column in points):
            raise InputError(
                f"{path}, line {number}: an element line has {_LINE_LENGTH} characters in fixed columns, "
                f"and this one's {len(line)} do not fit them; were spaces lost in copying?"
            )
        if line[-1] != str(compute_checksum(line)):
            raise InputError(
                f"{path}, line {number}: the checksum is {line[-1]}, "
                f"but the line adds up to {compute_checksum(line)}"
            )
    if found[0][1][2:7] != found[1][1][2:7]:
        raise InputError(f"{path}: its two lines are for different satellites")
    return [line for _, line in found]
