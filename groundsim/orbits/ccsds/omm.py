"""Interprets a CCSDS orbit mean-elements message (OMM) as an SGP4 element set."""

import math
from datetime import UTC, datetime, timedelta

from sgp4.api import WGS72, Satrec

from groundsim.orbits.ccsds.message import NO_UNIT, CcsdsMessage
from groundsim.orbits.ccsds.metadata import read_metadata
from groundsim.orbits.mean_elements import ElementSet, check_ephemeris_type
from groundsim.orbits.times import to_utc
from groundsim.textfile import printable

_SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=UTC)
_DEGREES = {"deg": math.pi / 180, "rad": 1.0}
_REV_DAY_RAD_S = math.tau / 86_400


def omm_elements(message: CcsdsMessage) -> ElementSet:
    block = message.head
    metadata = read_metadata(block)
    with block.reading("MEAN_ELEMENT_THEORY") as theory:
        if theory.upper().replace(" ", "") not in ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"):
            raise ValueError(f"{printable(theory)} is not supported; only SGP4 is")
    with block.reading("REF_FRAME") as frame:
        if metadata.frame.name != "TEME":
            raise ValueError(f"SGP4's elements are in TEME, not in {printable(frame)}")
    if block.get("EPHEMERIS_TYPE").upper() not in ("", "SGP4"):
        with block.reading("EPHEMERIS_TYPE"):
            check_ephemeris_type(f"{block.number('EPHEMERIS_TYPE', NO_UNIT):g}")
    epoch_us = metadata.epoch_us(block, "EPOCH")
    # Space-Track's older records keep the fraction of the second apart.
    if block.get("EPOCH_MICROSECONDS") and "." not in block.get("EPOCH"):
        epoch_us += round(block.number("EPOCH_MICROSECONDS", NO_UNIT, 0, 999_999))
    perigee_rad, anomaly_rad, node_rad = (
        block.number(key, _DEGREES, -math.tau, math.tau)
        for key in ("ARG_OF_PERICENTER", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    )
    rate_rad_s = block.number(
        "MEAN_MOTION",
        {"rev/day": _REV_DAY_RAD_S, "rev/d": _REV_DAY_RAD_S},
        _REV_DAY_RAD_S / 100,
        _REV_DAY_RAD_S * 20,
    )
    drag = block.number("BSTAR", {"1/er": 1.0, "1/earthradii": 1.0}, -1e3, 1e3)
    eccentricity = block.number("ECCENTRICITY", NO_UNIT, 0, 0.9999999)
    inclination_rad = block.number("INCLINATION", _DEGREES, 0, math.pi)
    days = (to_utc(epoch_us) - _SGP4_ORIGIN) / timedelta(days=1)
    satellite = Satrec()
    # SGP4 uses neither the catalogue number nor the mean motion's rates.
    elements = (eccentricity, perigee_rad, inclination_rad, anomaly_rad, 60 * rate_rad_s, node_rad)
    satellite.sgp4init(WGS72, "i", 1, days, drag, 0.0, 0.0, *elements)
    return ElementSet(epoch_us, satellite, tuple(metadata.notes))
