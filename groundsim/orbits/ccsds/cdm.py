"""Interprets a CCSDS conjunction data message (CDM) as a `Conjunction`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from groundsim.orbits.ccsds.hard_body import read_hard_body
from groundsim.orbits.ccsds.message import METRES, NO_UNIT, CcsdsMessage, KeywordBlock
from groundsim.orbits.ccsds.metadata import EARTH_FIXED_NOTE, Metadata, check_centre, read_frame
from groundsim.orbits.conjunction import SLOW_NOTE, Conjunction, ConjunctionObject
from groundsim.orbits.covariance import is_positive_definite
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.times import parse_epoch, to_utc
from groundsim.textfile import InputError
from groundsim.truth.frames import rtn_axes

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_KEYS = [[f"C{_AXES[max(i, j)]}_{_AXES[min(i, j)]}" for j in range(6)] for i in range(6)]
# The units of a covariance term, indexed by how many of its two factors are velocities.
_UNITS = [{f"m**2{per}": 1.0, f"km**2{per}": 1e6} for per in ("", "/s", "/s**2")]
# Messages round the miss distance to a metre, and some the states too.
_MISS_TOLERANCE_M, _MISS_TOLERANCE = 2.0, 0.01


def cdm_identities(message: CcsdsMessage) -> list[ObjectIdentity]:
    """The identity of the conjunction itself, followed by those of its objects."""
    objects = [part.identity() for part in message.parts]
    pair = " and ".join(each.label for each in objects)
    return [ObjectIdentity(pair, message.head.get("MESSAGE_ID") or message.head.get("TCA")), *objects]


def read_cdm(source: str, message: CcsdsMessage) -> Conjunction:
    head, parts = message.head, sorted(message.parts, key=_role)
    if list(map(_role, parts)) != ["OBJECT1", "OBJECT2"]:
        raise InputError(f"{head.place()}: a CDM needs OBJECT = OBJECT1 and OBJECT = OBJECT2, once each")
    with head.reading("TCA") as text:
        tca_us = parse_epoch(text)
    notes: list[str] = []
    primary, secondary = (_read_object(part, tca_us, notes) for part in parts)
    hard_body = read_hard_body(head, parts, notes)
    found = Conjunction(
        source,
        to_utc(tca_us),
        primary,
        secondary,
        hard_body.radius_m,
        head.optional_number("MISS_DISTANCE", METRES),
        head.optional_number("COLLISION_PROBABILITY", NO_UNIT),
        hard_body_source=hard_body.source,
    )
    stated_m = found.stated_miss_m
    if stated_m is not None and abs(stated_m - found.miss_m) > _MISS_TOLERANCE_M + _MISS_TOLERANCE * stated_m:
        notes.append(
            f"MISS_DISTANCE says {stated_m:g} m, but the states are {found.miss_m:.1f} m apart; "
            "the results are from the states"
        )
    if read_frame(parts[0]).is_earth_fixed != read_frame(parts[1]).is_earth_fixed:
        notes.append(f"{EARTH_FIXED_NOTE}; so is the miss distance, as only one object is given that way")
    elif read_frame(parts[0]).is_earth_fixed:
        notes.append(f"{EARTH_FIXED_NOTE}; the miss distance and the probability are not affected")
    if found.is_slow:
        notes.append(SLOW_NOTE)
    return replace(found, notes=tuple(dict.fromkeys(notes)))


def _role(block: KeywordBlock) -> str:
    return block.get("OBJECT").upper().replace(" ", "")


def _read_object(block: KeywordBlock, tca_us: int, notes: list[str]) -> ConjunctionObject:
    if block.get("ORBIT_CENTER"):
        check_centre(block, "ORBIT_CENTER")
    metadata, name = Metadata(read_frame(block), "UTC"), block.identity().label
    state = metadata.gcrf_state(block, tca_us)
    if not np.cross(state[:3], state[3:]).any():
        raise InputError(f"{block.place()}: {name} has no speed across its radius, and so no RTN frame")
    drag_m2_kg = max(block.optional_number("CD_AREA_OVER_MASS", {"m**2/kg": 1.0}) or 0.0, 0.0) or None
    if not any(block.get(key) for row in _KEYS[:3] for key in row[:3]):
        return ConjunctionObject(name, state, None, drag_area_m2_kg=drag_m2_kg)
    covariance_m2 = whole = _covariance(block, 3)
    with suppress(InputError):
        whole = _covariance(block, 6)
    is_sound = is_positive_definite(covariance_m2)
    if not covariance_m2.any():
        notes.append(f"the covariance of {name} is zero, so its position is taken as exact")
    elif not is_sound:
        notes.append(f"the covariance of {name} is not positive definite, so the probability is doubtful")
    elif not is_positive_definite(whole):
        notes.append(
            f"the covariance of {name} is not positive definite, though its position part is, "
            "and the 2-D probability needs no more"
        )
    # RTN is that of the inertial velocity, even where the state is given Earth-fixed.
    axes = np.array(rtn_axes(state))
    both = np.kron(np.eye(2), axes)
    state_covariance = both.T @ whole @ both if len(whole) == 6 else None
    return ConjunctionObject(
        name, state, axes.T @ covariance_m2 @ axes, state_covariance, is_sound, drag_m2_kg
    )


def _covariance(block: KeywordBlock, size: int) -> Array:
    return np.array(
        [[block.number(_KEYS[i][j], _UNITS[i // 3 + j // 3]) for j in range(size)] for i in range(size)]
    )
