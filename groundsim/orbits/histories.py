"""Sorts the element sets that share a catalogue number into objects.

A number alone does not identify an object: launch providers give a whole stack one number, such as 99999. Nor
does a name, which changes when a new object is identified. Where the two disagree, the orbits decide.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from groundsim.orbits.mean_elements import ElementSet
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.times import DAY_US

_UNASSIGNED_NUMBERS = (("",), ("99999",))
_PROVISIONAL_NAME = re.compile(r"object [a-z]{1,3}|tba\b.*|unknown")
_SAME_EPOCH_US = 60_000_000
# Two fits of one object differ by less than this at one epoch, and by this much more for each day squared.
_SAME_PLACE_KM = 100.0
_DRIFT_KM_DAY2 = 25.0
_LOW_ORBIT_RAD_MIN = math.tau / 128
# To turn a low orbit by this much takes 650 m/s.
_SAME_PLANE_RAD = math.radians(5)
# J2 turns no orbit's node faster than this.
_NODE_RAD_DAY = math.radians(10)
# A set is compared with no more objects than this, so that thousands with one number take linear time.
_MOST_COMPARED = 8


class ListedSet(NamedTuple):
    """One entry of a catalogue. `content` is its element set, or why that cannot be read."""

    identity: ObjectIdentity
    content: ElementSet | str


class History(NamedTuple):
    """One object's element sets, oldest first, and the faults of those that cannot be read.

    `identities` are all that it is listed under, the current one first.
    """

    identities: list[ObjectIdentity]
    sets: list[ElementSet]
    problems: list[str]


def split_histories(listed: Sequence[ListedSet]) -> list[History]:
    """The objects among entries that have one `ObjectIdentity.key`, given in the order of the file."""
    if len(listed) == 1 and isinstance(listed[0].content, ElementSet):
        return [History([listed[0].identity], [listed[0].content], [])]
    sound = [(identity, content) for identity, content in listed if isinstance(content, ElementSet)]
    by_spelling: dict[tuple[str, str], list[History]] = {}
    for identity, elements in sorted(sound, key=lambda pair: pair[1].epoch_us):
        alike = by_spelling.setdefault(identity.spelling, [])
        for history in alike[-_MOST_COMPARED:]:
            if _is_certain(identity) or not _contradict(history.sets[-1], elements):
                history.sets.append(elements)
                break
        else:
            alike.append(History([identity], [elements], []))
    histories = _join_renamed(history for alike in by_spelling.values() for history in alike)
    owners = {identity.spelling: history for history in histories for identity in history.identities}
    for identity, content in listed:
        if isinstance(content, str):
            if identity.spelling not in owners:
                # A line that has lost its partner has lost its name too.
                is_only = len(histories) == 1 and _may_be_alike(identity, histories[0].identities[0])
                if not is_only:
                    histories.append(History([identity], [], []))
                owners[identity.spelling] = histories[-1]
            owners[identity.spelling].problems.append(content)
    return histories


def _join_renamed(histories: Iterable[History]) -> list[History]:
    joined: list[History] = []
    for later in sorted(histories, key=lambda history: history.sets[0].epoch_us):
        same = [earlier for earlier in joined[-_MOST_COMPARED:] if _is_one_object(earlier, later)]
        if len(same) != 1:
            joined.append(later)
            continue
        identities, sets, _ = same[0]
        identities.insert(0 if later.identities[0].name else len(identities), later.identities[0])
        sets += later.sets
        sets.sort(key=lambda elements: elements.epoch_us)
    return joined


def _is_one_object(earlier: History, later: History) -> bool:
    old, new = earlier.identities[0], later.identities[0]
    first = later.sets[0]
    nearest = min(earlier.sets, key=lambda elements: abs(elements.epoch_us - first.epoch_us))
    if old.spelling == new.spelling or _contradict(nearest, first):
        return False
    if _may_be_alike(old, new):
        return True
    follows = first.epoch_us - earlier.sets[-1].epoch_us > _SAME_EPOCH_US
    if not follows or old.key in _UNASSIGNED_NUMBERS:
        return False
    was_provisional = _PROVISIONAL_NAME.fullmatch(old.spelling[0]) and not _PROVISIONAL_NAME.fullmatch(
        new.spelling[0]
    )
    return bool(was_provisional and _may_be_same(old.spelling[1], new.spelling[1])) or _meet(nearest, first)


def _is_certain(identity: ObjectIdentity) -> bool:
    """Whether entries that agree in this identity are of one object, whatever their orbits."""
    name = identity.spelling[0]
    return bool(name) and not _PROVISIONAL_NAME.fullmatch(name) and identity.key not in _UNASSIGNED_NUMBERS


def _may_be_alike(first: ObjectIdentity, second: ObjectIdentity) -> bool:
    return all(_may_be_same(*parts) for parts in zip(first.spelling, second.spelling, strict=True))


def _may_be_same(first: str, second: str) -> bool:
    return first == second or not first or not second


def _contradict(first: ElementSet, second: ElementSet) -> bool:
    """Whether no manoeuvre and no correction could lead from one set to the other."""
    are_low = min(first.mean_motion_rad_min, second.mean_motion_rad_min) > _LOW_ORBIT_RAD_MIN
    days = abs(second.epoch_us - first.epoch_us) / DAY_US
    node_gap_rad = abs(math.remainder(first.node_rad - second.node_rad, math.tau)) - _NODE_RAD_DAY * days
    turns_rad = (
        abs(first.inclination_rad - second.inclination_rad),
        node_gap_rad * math.sin(first.inclination_rad),
    )
    if are_low and max(turns_rad) > _SAME_PLANE_RAD:
        return True
    is_same_epoch = abs(second.epoch_us - first.epoch_us) < _SAME_EPOCH_US
    return is_same_epoch and first[1:8] != second[1:8] and not _meet(first, second)


def _meet(first: ElementSet, second: ElementSet) -> bool:
    """Whether the first set puts its object near the second's, at the second's epoch."""
    _, predicted_km, _ = first.satellite().sgp4_tsince(first.minutes_to(second.epoch_us))
    _, found_km, _ = second.satellite().sgp4_tsince(0.0)
    days = (second.epoch_us - first.epoch_us) / DAY_US
    return math.dist(predicted_km, found_km) < _SAME_PLACE_KM + _DRIFT_KM_DAY2 * days**2
