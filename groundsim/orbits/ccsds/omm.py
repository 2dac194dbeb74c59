"""Interprets a CCSDS orbit mean-elements message (OMM) as an SGP4 element set."""

import math

from groundsim.orbits.ccsds.message import NO_UNIT, CcsdsMessage, KeywordBlock
from groundsim.orbits.ccsds.metadata import Metadata, read_metadata
from groundsim.orbits.mean_elements import ElementSet, check_ephemeris_type
from groundsim.textfile import InputError, printable

_CONVENTIONS = (
    *("CENTER_NAME", "TIME_SYSTEM", "REF_FRAME", "REF_FRAME_EPOCH", "MEAN_ELEMENT_THEORY", "EPHEMERIS_TYPE"),
)
# The keywords that are read. A catalogue's records have as many others again.
OMM_KEYS = (
    *_CONVENTIONS,
    *("OBJECT_NAME", "OBJECT_ID", "INTERNATIONAL_DESIGNATOR", "NORAD_CAT_ID", "OBJECT_DESIGNATOR"),
    *("EPOCH", "EPOCH_MICROSECONDS", "MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE"),
    *("ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR"),
)
_DEGREES = {"deg": math.pi / 180, "rad": 1.0}
_REV_DAY_RAD_S = math.tau / 86_400


class OmmReader:
    """Turns OMMs into element sets. It checks the frame, time system and theory only when they change."""

    def __init__(self) -> None:
        self._checked: tuple[list[str], Metadata] | None = None

    def elements(self, message: CcsdsMessage) -> ElementSet:
        if message.problem:
            raise InputError(message.problem)
        conventions = [message.head.get(key) for key in _CONVENTIONS]
        if self._checked is None or self._checked[0] != conventions:
            self._checked = conventions, _checked_metadata(message.head)
        return _elements(message.head, self._checked[1])


def _checked_metadata(block: KeywordBlock) -> Metadata:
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
    return metadata


def _elements(block: KeywordBlock, metadata: Metadata) -> ElementSet:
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
    elements = (eccentricity, perigee_rad, inclination_rad, anomaly_rad, 60 * rate_rad_s, node_rad)
    return ElementSet(epoch_us, drag, *elements, tuple(metadata.notes))
