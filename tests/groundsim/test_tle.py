import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from groundsim.orbits.files import read_orbit, read_target_orbit
from groundsim.textfile import InputError


def signed(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


# An invented satellite, which crosses the equator at its epoch.
LINE_1 = signed("1 99001U 24001A   24100.50000000  .00001000  00000-0  20000-4 0  999")
LINE_2 = signed("2 99001  51.6000  90.0000 0005000   0.0000   0.0000 15.50000000  100")
TLE = f"{LINE_1}\n{LINE_2}\n"
# Catalogue numbers past 99999 start with a letter.
OTHER = "0 OTHER SAT\n" + "".join(
    signed(line[:-1].replace("99001", "A0002").replace("24001A", "24002B").replace(" 51.6", " 98.0")) + "\n"
    for line in (LINE_1, LINE_2)
)
# A day after the epoch, by the sgp4 package and astropy 8's TEME to GCRS.
A_DAY_LATER_M = (-344_954.225, -6_781_461.472, -352_459.711)


def read(tmp_path, text, encoding="utf-8", at=None):
    (tmp_path / "orbit.tle").write_bytes(text.encode(encoding))
    return read_target_orbit(tmp_path / "orbit.tle", at)[:2]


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
        (TLE + OTHER, r"2 objects: 99001, OTHER SAT \(A0002\)"),
        (TLE.replace("0005000", "0O05000"), "columns 27 to 33 is not a TLE's eccentricity"),
        (signed(LINE_1[:62] + "4" + LINE_1[63:-1]) + "\n" + LINE_2, "SGP4-XP"),
        (LINE_1 + "\n" + signed(LINE_2[:-1].replace("0005000", "5000000")), "SGP4 cannot use"),
        (LINE_1, "not a two-line element set"),
        (LINE_1 + "\n" + signed(LINE_2[:-1].replace("99001", "99002")), "different satellites"),
    ],
)
def test_a_bad_set_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_the_position_agrees_with_astropy(tmp_path):
    _, state = read(tmp_path, TLE, at=datetime(2024, 4, 10, 12, tzinfo=UTC))
    assert math.dist(state[:3], A_DAY_LATER_M) < 0.01


@pytest.mark.parametrize("wanted", ["other  sat", "A0002", "2024-002B"])
def test_one_is_chosen_from_a_catalogue_even_beside_a_damaged_one(tmp_path, wanted):
    (tmp_path / "all.txt").write_text(TLE.replace("51.6", "52.6") + OTHER)
    orbit = read_orbit(tmp_path / "all.txt", wanted)
    state = orbit.state_at(orbit.epoch)
    normal = np.cross(state[:3], state[3:])
    assert math.degrees(math.acos(normal[2] / math.hypot(*normal))) == pytest.approx(98, abs=0.2)


def test_of_a_history_the_nearest_set_serves(tmp_path):
    newer = signed(LINE_1[:-1].replace("24100.5", "24110.5")) + f"\n{LINE_2}\n"
    assert read(tmp_path, newer + TLE) == read(tmp_path, newer)
    at = datetime(2024, 4, 10, 12, tzinfo=UTC)
    assert read(tmp_path, newer + TLE, at=at) == read(tmp_path, TLE, at=at) != read(tmp_path, newer, at=at)
