"""Interprets a CCSDS conjunction data message (CDM) as a `Conjunction`."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from groundsim.orbits.ccsds.message import METRES, NO_UNIT, CcsdsMessage, KeywordBlock, Value, parse_quantity
from groundsim.orbits.ccsds.metadata import EARTH_FIXED_NOTE, Metadata, check_centre, read_frame
from groundsim.orbits.conjunction import HARD_BODY_RANGE_M, Conjunction, ConjunctionObject
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.times import parse_epoch, to_utc
from groundsim.textfile import InputError
from groundsim.truth.frames import rtn_axes

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_KEYS = [[f"C{_AXES[max(i, j)]}_{_AXES[min(i, j)]}" for j in range(6)] for i in range(6)]
# The units of a covariance term, indexed by how many of its two factors are velocities.
_UNITS = [{f"m**2{per}": 1.0, f"km**2{per}": 1e6} for per in ("", "/s", "/s**2")]
_RADIUS_COMMENT = re.compile(
    r"(?:HBR|(?:operator |combined )?hard[-_ ]?body[_ ]radius)\s*=(.*)", re.IGNORECASE
)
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
    found = Conjunction(
        source,
        to_utc(tca_us),
        primary,
        secondary,
        _hard_body_m(head, parts),
        head.optional_number("MISS_DISTANCE", METRES),
        head.optional_number("COLLISION_PROBABILITY", NO_UNIT),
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
        notes.append(
            "the encounter is slow for the size of its covariance, so the 2-D probability may mislead"
        )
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
    if not any(block.get(key) for row in _KEYS[:3] for key in row[:3]):
        return ConjunctionObject(name, state, None)
    covariance_m2 = whole = _covariance(block, 3)
    with suppress(InputError):
        whole = _covariance(block, 6)
    if not covariance_m2.any():
        notes.append(f"the covariance of {name} is zero, so its position is taken as exact")
    elif not _is_positive_definite(covariance_m2):
        notes.append(f"the covariance of {name} is not positive definite, so the probability is doubtful")
    elif not _is_positive_definite(whole):
        notes.append(
            f"the covariance of {name} is not positive definite, though its position part is, "
            "and the probability needs no more"
        )
    # RTN is that of the inertial velocity, even where the state is given Earth-fixed.
    axes = np.array(rtn_axes(state))
    return ConjunctionObject(name, state, axes.T @ covariance_m2 @ axes)


def _covariance(block: KeywordBlock, size: int) -> Array:
    return np.array(
        [[block.number(_KEYS[i][j], _UNITS[i // 3 + j // 3]) for j in range(size)] for i in range(size)]
    )


def _is_positive_definite(covariance: Array) -> bool:
    """Whether a covariance is positive definite, ignoring rows of zeros, which mean "not given".

    The test is on the correlations, because the terms span many powers of ten.
    """
    given = covariance.any(axis=0)
    covariance = covariance[given][:, given]
    if (covariance.diagonal() <= 1e-60).any():
        return False
    sigmas = np.sqrt(covariance.diagonal())
    return bool(np.linalg.eigvalsh(covariance / np.outer(sigmas, sigmas))[0] > 0)


def _hard_body_m(head: KeywordBlock, parts: list[KeywordBlock]) -> float | None:
    """The combined hard-body radius, if given.

    NASA's CARA puts it in a comment; others give one per object.
    """
    own_m = [radius_m for part in parts if (radius_m := _radius_m(part))]
    radius_m = _radius_m(head) or (sum(own_m) if len(own_m) == len(parts) else None)
    return radius_m if radius_m and HARD_BODY_RANGE_M[0] <= radius_m <= HARD_BODY_RANGE_M[1] else None


def _radius_m(block: KeywordBlock) -> float | None:
    for comment in block.comments:
        if found := _RADIUS_COMMENT.match(comment.text):
            with suppress(ValueError):
                return parse_quantity(Value(found[1].strip().removesuffix("m"), comment.position), METRES)
    return block.optional_number("HBR", METRES)
