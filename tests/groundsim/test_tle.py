import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from groundsim.orbits.tle import read_tle, teme_to_gcrf
from groundsim.textfile import InputError


def signed(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


# An invented satellite, which crosses the equator at its epoch.
LINE_1 = signed("1 99001U 24001A   24100.50000000  .00001000  00000-0  20000-4 0  999")
LINE_2 = signed("2 99001  51.6000  90.0000 0005000   0.0000   0.0000 15.50000000  100")
TLE = f"{LINE_1}\n{LINE_2}\n"


def read(tmp_path, text, encoding="utf-8", at=None):
    (tmp_path / "orbit.tle").write_bytes(text.encode(encoding))
    return read_tle(tmp_path / "orbit.tle", at)


def test_teme_to_gcrf_matches_vallados_worked_example():
    days = (datetime(2004, 4, 6, 7, 51, 28, 386009) - datetime(2000, 1, 1, 12)) / timedelta(days=1)
    gcrf_km = teme_to_gcrf(days) @ [5094.18016210, 6127.64465950, 6380.34453270]
    assert math.dist(gcrf_km, (5102.508958, 6123.011401, 6378.136928)) < 0.002


def test_the_state_is_in_metres_in_gcrf(tmp_path):
    epoch, state = read(tmp_path, TLE)
    assert epoch == datetime(2024, 4, 9, 12, tzinfo=UTC)
    radius_m = (3.986e14 * (86_400 / 15.5 / math.tau) ** 2) ** (1 / 3)
    assert math.hypot(*state[:3]) == pytest.approx(radius_m, rel=2e-3)
    # The equinox has moved 46.1 arcseconds a year in right ascension since 2000.
    assert math.degrees(math.atan2(state[1], state[0])) == pytest.approx(90 - 24.27 * 46.1 / 3600, abs=0.1)


def test_another_time_is_propagated_to_but_not_a_far_one(tmp_path):
    epoch, start = read(tmp_path, TLE)
    _, later = read(tmp_path, TLE, at=epoch + timedelta(seconds=1))
    assert np.subtract(later[:3], start[:3]) == pytest.approx(np.add(later[3:], start[3:]) / 2, abs=0.05)
    with pytest.raises(InputError, match="365 days"):
        read(tmp_path, TLE, at=epoch + timedelta(days=365))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"TEST SAT\r\n{LINE_1}  \r\n\r\n{LINE_2}", "utf-8-sig"),
        (f"0 TEST\r{LINE_1}\r{LINE_2}\r", "utf-16"),
        (f"1 МКС\n{TLE}", "cp1251"),
    ],
)
def test_it_reads_as_people_save_it(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, TLE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TLE.replace("51.6", "52.6"), "line 2: the checksum"),
        (TLE.replace("  ", " "), "fixed columns"),
        (TLE * 2, "2 element sets"),
        (LINE_1, "not a two-line element set"),
        (LINE_1 + "\n" + signed(LINE_2[:-1].replace("99001", "99002")), "different satellites"),
    ],
)
def test_a_bad_set_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
