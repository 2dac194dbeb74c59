"""Frames and time systems, against published numbers."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from groundsim.textfile import InputError
from tests.groundsim.orbit_samples import EPOCH, START, flown, oem, opm, read

# Vallado, Fundamentals of Astrodynamics and Applications, example 3-15, in km and km/s.
WHEN = "2004-04-06T07:51:28.386009"
GCRF = (5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.53375528)
ITRF = (-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446)
PEF = (-1033.4750313, 7901.3055856, 6380.3445328, -3.225632747, -2.872442511, 5.531931288)
TEME = (5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288)
TOD = (5094.5162030, 6127.3652784, 6380.3445327, -4.746088385, 0.786078324, 5.531931288)
MOD = (5094.0283745, 6127.8708164, 6380.2485164, -4.746263052, 0.786014045, 5.531790562)
UT1 = "2004-04-06T07:51:27.946047"


def at_epoch(state_km, epoch=WHEN, **changes):
    orbit = read(opm(1e3 * np.array(state_km), epoch, **changes))
    return np.array(orbit.state_at(orbit.epoch)), orbit.notes


@pytest.mark.parametrize(
    ("frame", "state", "epoch", "within_m"),
    [
        ("ICRF", GCRF, WHEN, 1e-6),
        ("TEME", TEME, WHEN, 0.2),
        # The book's equinox is the IAU's of 1976, and ours that of 2006.
        ("TOD", TOD, WHEN, 2.5),
        ("MOD", MOD, WHEN, 1.5),
        # Given the true UT1, only polar motion is missing, and this frame has none.
        ("GTOD", PEF, UT1, 0.2),
        ("ITRF-97", ITRF, UT1, 20),
        ("itrf2014", ITRF, WHEN, 270),
    ],
)
def test_each_frame_leads_to_vallados_gcrf(frame, state, epoch, within_m):
    error = at_epoch(state, epoch, REF_FRAME=frame)[0] - 1e3 * np.array(GCRF)
    assert math.hypot(*error[:3]) < within_m
    # The speed of the published GCRF state differs from that of the others by 0.3 mm/s.
    assert math.hypot(*error[3:]) < 5e-4 + within_m * 1e-3


def test_eme2000_is_off_gcrf_by_the_frame_bias():
    # IERS Conventions 2010: the mean pole of J2000 is at -16.617 and -6.819 mas in GCRF.
    state, _ = at_epoch((0, 0, 7000, 7, 0, 0), REF_FRAME="EME2000")
    assert np.degrees(state[:2] / 7e6) * 3.6e6 == pytest.approx([-16.617, -6.819], abs=0.002)


def test_a_frame_of_date_may_be_frozen_at_another():
    state, _ = at_epoch(TOD, "2024-01-01T00:00:00", REF_FRAME="TOD", REF_FRAME_EPOCH=WHEN)
    assert math.dist(state[:3], 1e3 * np.array(GCRF[:3])) < 2.5


def test_the_lack_of_earth_orientation_is_stated_where_it_matters():
    assert "Earth-orientation" in at_epoch(ITRF, REF_FRAME="ITRF")[1][0]
    assert "0.9 s" in at_epoch(GCRF, TIME_SYSTEM="UT1")[1][0]
    assert at_epoch(TEME, REF_FRAME="TEME")[1] == ()


@pytest.mark.parametrize(
    ("system", "text"),
    [
        ("UTC", "2024-100T12:00:00Z"),
        ("UTC", "2024/04/09 15:00:00.000000000+03:00"),
        ("UTC", "2024-04-09T11:59:60.000"),
        ("TAI", "2024-04-09T12:00:37"),
        ("gps", "2024-04-09T12:00:18"),
        ("TT", "2024-04-09T12:01:09.184"),
        ("TDB", "2024-04-09T12:01:09.185636"),  # by astropy 8
    ],
)
def test_each_clock_gives_the_same_instant(system, text):
    assert read(opm(epoch=text, TIME_SYSTEM=system)).epoch == EPOCH


def test_a_leap_second_is_a_second_of_flight():
    path = flown(START, 0, 3)
    epochs = ("2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:01.5")
    table = "".join(
        f"{e} {' '.join(map(str, path(t) / 1e3))}\n" for e, t in zip(epochs, (0, 1, 3), strict=True)
    )
    head = "META_START\nCENTER_NAME=EARTH\nREF_FRAME=GCRF\nTIME_SYSTEM=UTC\nMETA_STOP\n"
    for text in (oem(head + table), opm(epoch=epochs[0])):
        assert read(text).state_at(datetime(2017, 1, 1, tzinfo=UTC)) == pytest.approx(path(1.5), abs=1e-4)


@pytest.mark.parametrize(
    ("epoch", "cause"),
    [
        ("04/09/2024 12:00:00", "year first"),
        ("2023-366T00:00:00", "not in the calendar"),
        ("2024-02-30T00:00:00", "not in the calendar"),
        ("2024-04-09T23:59:60.5", "no leap second"),
        ("0001-01-01T00:00:00", "outside the years"),
    ],
)
def test_a_bad_time_is_named(epoch, cause):
    with pytest.raises(InputError, match=f"line 6: EPOCH: .*{cause}"):
        read(opm(epoch=epoch))
