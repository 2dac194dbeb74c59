"""Small orbit files of invented objects, and an orbit to check them against."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from groundsim.orbits.files import read_orbit_file

EPOCH = datetime(2024, 4, 9, 12, tzinfo=UTC)
START = np.array([6_780e3, 0, 0, 0, 4_760.0, 6_010.0])
STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# The same elements as the TLE in test_tle.py.
ELEMENTS = {
    "OBJECT_NAME": "TEST SAT",
    "EPOCH": "2024-04-09T12:00:00.000000",
    "MEAN_MOTION": "15.5",
    "ECCENTRICITY": ".0005",
    "INCLINATION": "51.6",
    "RA_OF_ASC_NODE": "90",
    "ARG_OF_PERICENTER": "0",
    "MEAN_ANOMALY": "0",
    "NORAD_CAT_ID": "99001",
    "BSTAR": ".2E-4",
}


def read(text, name=None, encoding="utf-8"):
    Path("orbit.txt").write_bytes(text.encode(encoding))
    return read_orbit_file(Path("orbit.txt"), name)


def later(seconds):
    return EPOCH + timedelta(seconds=float(seconds))


def flown(state, start_s, end_s, thrust_m_s2=(0, 0, 0), j3=0.0):
    """The motion as a function of time, by SciPy. J3 stands for the gravity that the product leaves out."""

    def rate(_, y):
        r = np.linalg.norm(y[:3])
        s, q = y[2] / r, 6_378_137 / r
        outward = -1 + 1.08262668e-3 * q**2 * (7.5 * s**2 - 1.5) + j3 * q**3 * (17.5 * s**3 - 7.5 * s)
        north = -3 * 1.08262668e-3 * q**2 * s - j3 * q**3 * (7.5 * s**2 - 1.5)
        return [*y[3:], *(3.986004418e14 / r**2 * (outward * y[:3] / r + [0, 0, north]) + thrust_m_s2)]

    return solve_ivp(rate, (start_s, end_s), state, "DOP853", dense_output=True, rtol=1e-13, atol=1e-9).sol


def lines(**values):
    return "".join(f"{key} = {value}\n" for key, value in values.items())


def metadata(**changes):
    usual = {"OBJECT_NAME": "TEST SAT", "CENTER_NAME": "Earth", "REF_FRAME": "GCRF", "TIME_SYSTEM": "UTC"}
    return lines(**usual | changes)


def state_lines(state):
    units = ("km",) * 3 + ("km/s",) * 3
    return "".join(f"{k} = {v / 1e3:.12f} [{u}]\n" for k, v, u in zip(STATE_KEYS, state, units, strict=True))


def opm(state=START, epoch="2024-04-09T12:00:00", **changes):
    return f"CCSDS_OPM_VERS = 2.0\n{metadata(**changes)}EPOCH = {epoch}\n{state_lines(state)}"


def omm(**changes):
    return "CCSDS_OMM_VERS = 2.0\n" + metadata(
        **{"REF_FRAME": "TEME", "MEAN_ELEMENT_THEORY": "SGP/SGP4"} | ELEMENTS | changes
    )


def segment(rows, **changes):
    table = "".join(
        f"{later(time_s):%Y-%jT%H:%M:%S.%f}Z {' '.join(f'{part / 1e3:.12f}' for part in state)}\n"
        for time_s, state in rows
    )
    return f"META_START\n{metadata(**changes)}META_STOP\nCOMMENT MASS=1 | a = b\n{table}"


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\nORIGINATOR = TESTS\n" + "".join(segments)


def cdm(first, second, variances_m2=((100, 100, 100),) * 2, frame="GCRF", head=""):
    text = f"CCSDS_CDM_VERS = 1.0\nTCA = 2024-100T12:00:00.000\n{head}"
    for number, state, (r, t, n) in zip((1, 2), (first, second), variances_m2, strict=True):
        text += lines(OBJECT=f"OBJECT{number}", OBJECT_NAME=f"SAT {number}", REF_FRAME=frame)
        text += state_lines(state) + lines(CR_R=f"{r} [m**2]", CT_R=0, CT_T=t, CN_R=0, CN_T=0, CN_N=n)
    return text


def as_xml(kvn):
    """The same message in an NDM wrapper, with a namespace prefix and the units as attributes."""
    kind, body = kvn[6:9].lower(), ""
    for line in kvn.splitlines()[1:]:
        if line == "META_START":
            body += "</n:segment><n:segment>\n"
        elif line[0].isdigit():
            cells = zip(("EPOCH", *STATE_KEYS), line.split(), strict=True)
            body += f"<n:stateVector>{''.join(f'<n:{k}>{v}</n:{k}>' for k, v in cells)}</n:stateVector>\n"
        elif found := re.fullmatch(r"(\w+) = (.*?)(?: \[(.*)\])?", line):
            units = f' units="{found[3]}"' if found[3] else ""
            body += f"<n:{found[1]}{units}> {found[2]} </n:{found[1]}>\n"
    body = f"<n:segment>{body}</n:segment>"
    if kind == "oem":
        body = body.replace("n:segment>", "n:header>", 2)
    return f'<?xml version="1.0"?>\n<n:ndm xmlns:n="urn:ccsds"><n:{kind}>{body}</n:{kind}></n:ndm>\n'
