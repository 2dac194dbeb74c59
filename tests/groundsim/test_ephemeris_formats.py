"""STK, SP3 and Starlink ephemerides, against an orbit integrated by SciPy."""

import json
import math
from contextlib import suppress
from pathlib import Path

import erfa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsim.orbits.files import read_orbit
from groundsim.textfile import InputError
from tests.groundsim.orbit_samples import EPOCH, START, flown, later, opm, read

TRUTH = flown(START, 0, 1_000, j3=-2.5e-6)
TIMES_S = range(0, 901, 60)
# The Julian date of EPOCH, and TT less UTC then.
EPOCH_JD, TT_AHEAD_S = 2_460_410.0, 69.184


def earth_fixed(time_s):
    def position_m(t):
        turn = erfa.c2t06a(EPOCH_JD, (t + TT_AHEAD_S) / 86_400, EPOCH_JD, t / 86_400, 0, 0)
        return turn @ TRUTH(t)[:3]

    return np.array([*position_m(time_s), *(position_m(time_s + 0.01) - position_m(time_s - 0.01)) / 0.02])


FIXED = {time_s: earth_fixed(time_s) for time_s in TIMES_S}


def stk(keywords="CoordinateSystem ICRF", table="TimePosVel", rows=None):
    rows = rows or [(time_s, *TRUTH(time_s)) for time_s in TIMES_S]
    body = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return (
        f"stk.v.12.0\n# A comment\nBEGIN Ephemeris\nNumberOfEphemerisPoints {len(rows)}\n"
        f"ScenarioEpoch 9 Apr 2024 12:00:00.000\nInterpolationMethod Lagrange\n{keywords}\n"
        f"Ephemeris{table}\n\n{body}\nEND Ephemeris\n"
    )


def sp3(system="GPS", ahead_s=18, has_velocities=False, flags=None, times_s=TIMES_S):
    """Two satellites on opposite sides of the Earth. `flags` maps a time to the end of L02's record."""

    def record(start, values):
        return start + "".join(f"{value:14.6f}" for value in (*values, 999_999.999999))

    text = "#dP2024  4  9 12  0  0.00000000      16 ORBIT IGb20 FIT TEST\n"
    text += f"+    2   L01L02\n%c L  cc {system} ccc\n"
    for time_s in times_s:
        clock = later(time_s + ahead_s)
        text += f"*  2024  4  9 {clock.hour:2} {clock.minute:2} {clock.second:11.8f}\n"
        for name, state in (("L01", -FIXED[time_s]), ("L02", FIXED[time_s])):
            flag = (flags or {}).get(time_s, "") * (name == "L02")
            text += record(f"P{name}", state[:3] / 1e3 * (flag != "absent")) + flag.rjust(19) + "\n"
            text += (record(f"V{name}", state[3:] * 10) + "\n") * has_velocities
    return text + "EOF\n"


def starlink():
    # The frame bias takes GCRF to EME2000.
    bias = erfa.bp06(EPOCH_JD, 0)[0]
    text = "created:2024-04-09 12:10:00 UTC\nephemeris_start:2024-04-09 12:00:00 UTC "
    text += "ephemeris_stop:2024-04-09 12:15:00 UTC step_size:60\nephemeris_source:blend\nUVW\n"
    for time_s in TIMES_S:
        state_km = (TRUTH(time_s).reshape(2, 3) @ bias.T).ravel() / 1e3
        text += f"{later(time_s):%Y%j%H%M%S}.000 {' '.join(f'{part:.10f}' for part in state_km)}\n"
        text += ("-4.6153540932e-07 " * 7 + "\n") * 3
    return text


def of_epoch(time_s):
    precession = erfa.pmat06(2_458_849.5, TT_AHEAD_S / 86_400)
    return (TRUTH(time_s).reshape(2, 3) @ precession.T).ravel()


FILES = {
    "stk": stk(),
    "stk is Earth-fixed by default": stk("", rows=[(t, *FIXED[t]) for t in TIMES_S]),
    "stk of positions in km": stk(
        "coordinatesystem icrf\nDistanceUnit Kilometers",
        "TimePos",
        [(t, *TRUTH(t)[:3] / 1e3) for t in TIMES_S],
    ),
    "stk with dates in TAI": stk(
        "CoordinateSystem ICRF\nTimeFormat TAIG",
        "TimePosVelAcc",
        [(f"{later(t + 37):%d %b %Y %H:%M:%S}", *TRUTH(t), 0, 0, 0) for t in TIMES_S],
    ),
    "stk of an epoch": stk(
        "CoordinateSystem MeanOfEpoch\nCoordinateSystemEpoch 1 Jan 2020 00:00:00",
        rows=[(t, *of_epoch(t)) for t in TIMES_S],
    ),
    "stk with a covariance": stk().replace("END", "CovarianceTimePos\n0 1 0 0 1 0 1\nEND"),
    "sp3": sp3(),
    "sp3 with velocities": sp3("UTC", 0, True).replace("#dP", "#cV"),
    "sp3 in BeiDou time": sp3("BDT", 4),
    "sp3 in TAI": sp3("TAI", 37),
    "starlink": starlink(),
}


def orbit_of(text):
    return read(text, "L02" if text.startswith("#") else None)


@pytest.mark.parametrize("form", FILES)
def test_each_form_follows_the_orbit(form):
    orbit = orbit_of(FILES[form])
    assert (orbit.kind.lower(), orbit.span) == (form.split()[0], (EPOCH, later(900)))
    for time_s in (0, 25, 450, 890):
        error = np.subtract(orbit.state_at(later(time_s)), TRUTH(time_s))
        assert math.hypot(*error[:3]) < 0.02
        assert math.hypot(*error[3:]) < 0.003
    assert all("Earth-fixed" in note for note in orbit.notes_at(later(450)))


def test_a_starlink_files_name_gives_its_object_and_frame():
    path = Path("MEME_90001_STARLINK-1_1001200_Operational_1396700118_UNCLASSIFIED.txt")
    path.write_text(FILES["starlink"])
    assert read_orbit(path, "90001").name == "STARLINK-1"
    path = path.rename(path.name.replace("MEME", "ITRF"))
    assert "Earth-fixed" in read_orbit(path).notes[0]
    with pytest.raises(InputError, match="the frame MCI is not"):
        read_orbit(path.rename(path.name.replace("ITRF", "MCI")))


def test_positions_are_not_fitted_across_an_stk_boundary():
    after = flown(TRUTH(420) + np.array([0, 0, 0, 0, 5, 0]), 420, 900)
    rows = [(t, *(TRUTH if t <= 420 else after)(t)[:3]) for t in TIMES_S]
    boundary = "\nBEGIN SegmentBoundaryTimes\n420\nEND SegmentBoundaryTimes"
    orbit = read(stk("CoordinateSystem ICRF" + boundary, "TimePos", rows))
    assert math.dist(orbit.state_at(later(400)), TRUTH(400)) < 0.02
    assert math.dist(orbit.state_at(later(440)), after(440)) < 0.02
    assert "may be off by" in read(stk(table="TimePos", rows=rows)).notes_at(later(440))[0]


@pytest.mark.parametrize("flag", ["absent", "M"])
def test_sp3_is_not_interpolated_across_a_hole_or_a_manoeuvre(flag):
    text = sp3(flags={480: flag})
    with pytest.raises(InputError, match="in a gap"):
        read(text, "L02").state_at(later(450))
    assert math.dist(read(text, "l01").state_at(later(450)), -TRUTH(450)) < 0.02


@pytest.mark.parametrize("form", ["stk", "sp3", "starlink"])
def test_a_file_cut_short_says_so(form):
    assert "cut short" in orbit_of("\n".join(FILES[form].splitlines()[:-8])).notes[-1]


BAD = {
    "the centre is Moon": stk("CentralBody Moon"),
    "CoordinateSystem: B1950 is not supported": stk("CoordinateSystem B1950"),
    "no value for CoordinateSystemEpoch": stk("CoordinateSystem TrueOfEpoch"),
    "no value for ScenarioEpoch": stk().replace("ScenarioEpoch", "#"),
    "DistanceUnit: Parsecs is not": stk("DistanceUnit Parsecs"),
    "TimeFormat: JDate is not": stk("TimeFormat JDate"),
    "EphemerisLLATimePos is not": stk(table="LLATimePos"),
    "the kind 'Attitude'": "stk.v.11.0\nBEGIN Attitude\n",
    "more numbers than its table": stk(table="TimePos"),
    "are these metres": stk("DistanceUnit Kilometers"),
    "velocities do not fit": stk(rows=[(t, *TRUTH(t)[:3], *TRUTH(t)[3:] / 1e3) for t in TIMES_S]),
    "earlier than the state before": stk(rows=[(60, *START), (0, *START)]),
    "too few or too far apart": sp3(times_s=range(0, 901, 300)),
    "at least 4 positions": sp3(times_s=(0, 60)),
    "the frame MOON is not": FILES["sp3"].replace("IGb20", "MOON "),
    "the time system LCL is not": sp3("LCL"),
    "version e of SP3": FILES["sp3"].replace("#d", "#e"),
    "fixed columns": FILES["sp3"].replace("PL01 ", "PL01", 1),
    "is not a time like 2026079": FILES["starlink"].replace("2024100120100", "202410012010"),
}


@pytest.mark.parametrize("cause", BAD)
def test_what_cannot_be_read_is_named(cause):
    with pytest.raises(InputError, match=cause):
        orbit_of(BAD[cause]).state_at(later(30))


@settings(max_examples=50)
@given(
    st.sampled_from(list(FILES.values())),
    st.randoms(use_true_random=True),
    st.sampled_from(["", "\n", "0", "-", "e50", "nan", "*", " ", "\x1b[2J"]),
)
def test_a_damaged_file_gives_finite_numbers_or_an_input_error(text, random, damage):
    start = random.randrange(700)
    with suppress(InputError):
        orbit = orbit_of(text[:start] + damage + text[start + random.randrange(9) :])
        assert all(map(math.isfinite, orbit.state_at(later(30))))


def test_an_opm_gives_its_drag_and_its_impulses_in_rtn():
    burn = "MAN_EPOCH_IGNITION = 2024-04-09T12:05:00\nMAN_DURATION = 0\nMAN_REF_FRAME = GCRF\n"
    outward_km_s = TRUTH(300)[:3] / np.linalg.norm(TRUTH(300)[:3]) / 1e3
    burn += "".join(f"MAN_DV_{axis} = {part}\n" for axis, part in enumerate(outward_km_s, 1))
    orbit = read(opm() + "MASS = 100 [kg]\nDRAG_AREA = 2 [m**2]\nDRAG_COEFF = 2.2\n" + burn)
    assert orbit.impulses() == ((later(300), pytest.approx((1, 0, 0), abs=1e-5)),)
    assert orbit.drag_area_m2_kg == pytest.approx(0.044)


def test_the_command_line_shows_one_of_an_sp3_files_satellites(cli):
    Path("two.sp3").write_text(FILES["sp3"])
    assert "holds 2 objects: L01, L02" in cli("show", "two.sp3").err
    shown = json.loads(cli("show", "two.sp3", "--object", "L02", "--json").out)
    assert math.dist(shown["position_m"], START[:3]) < 0.01


def test_toml_files_name_a_quoted_format_and_a_doubtful_encoding(cli):
    Path("a.toml").write_bytes('format = "1"\n'.encode("cp1251"))
    for command in (("run",), ("plan", "rendezvous")):
        assert "write format = 1 without the quotes" in cli(*command, "a.toml").err
    Path("a.toml").write_bytes('description = "Заря"\nunknown = 1\n'.encode("cp1251"))
    assert cli("run", "a.toml").err.count("warning: a.toml: the file's encoding cannot be told") == 1
