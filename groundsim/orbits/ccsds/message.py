"""A CCSDS message as keywords and values, whatever its syntax. A value is checked only when it is used."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from groundsim.orbits.orbit import ObjectIdentity
from groundsim.textfile import InputError, printable

KINDS = ("OMM", "OPM", "OEM", "CDM")
STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# Maps each accepted unit to its factor to SI. The first is the standard's, and is the default.
Units = Mapping[str, float]
KM: Units = {"km": 1e3, "m": 1.0}
KM_S: Units = {"km/s": 1e3, "m/s": 1.0}
METRES: Units = {"m": 1.0, "km": 1e3}
NO_UNIT: Units = {"": 1.0, "n/a": 1.0}
STATE_UNITS = (KM, KM, KM, KM_S, KM_S, KM_S)

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_SPELLINGS = str.maketrans({"−": "-", "d": "e"})
_LARGEST = 1e60
# The keyword that opens each of a message's repeated parts.
_OPENERS = {"OEM": "META_START", "CDM": "OBJECT", "OPM": "MAN_EPOCH_IGNITION"}


class Value(NamedTuple):
    """The unparsed text of one keyword, with the number of the line or record where it stands."""

    text: str
    position: int
    unit: str = ""


def parse_number(text: str) -> float:
    """Parse a finite number, with a Fortran D exponent if need be. Raises `ValueError`."""
    plain = text if _NUMBER.fullmatch(text) else text.lower().translate(_SPELLINGS)
    if _NUMBER.fullmatch(plain) and abs(number := float(plain)) < _LARGEST:
        return number
    if "," in text:
        raise ValueError(f"'{printable(text)}' has a comma; write a decimal point, and no separators")
    raise ValueError(f"'{printable(text)}' is not a finite number of any likely size")


def parse_quantity(value: Value, units: Units) -> float:
    """Parse a number with an optional [unit], and convert it to SI. Raises `ValueError`."""
    text, unit = value.text, value.unit
    if text.endswith("]") and "[" in text:
        text, _, unit = text[:-1].partition("[")
    number, unit = parse_number(text.strip()), unit.lower().replace(" ", "").replace("^", "**")
    if unit and unit not in units:
        raise ValueError(f"the unit [{printable(unit)}] is not {' or '.join(f'[{each}]' for each in units)}")
    return number * units[unit or next(iter(units))]


class KeywordBlock:
    """One section of a CCSDS message: its comments, and its keywords, each at most once.

    `place_prefix` starts each error message, as in "iss.opm, line".
    """

    def __init__(self, place_prefix: str, position: int) -> None:
        self.values: dict[str, Value] = {}
        self.comments: list[Value] = []
        self._place_prefix, self._position = place_prefix, position

    def add(self, key: str, value: Value) -> None:
        if key == "COMMENT":
            self.comments.append(value)
        elif (first := self.values.setdefault(key, value)).text != value.text:
            raise InputError(
                f"{self.place(value.position)}: {printable(key)} is given twice, "
                f"as '{printable(first.text)}' and as '{printable(value.text)}'"
            )

    def place(self, position: int | None = None) -> str:
        return f"{self._place_prefix} {position or self._position}"

    def get(self, key: str, default: str = "") -> str:
        return (self.values[key].text if key in self.values else "") or default

    @contextmanager
    def reading(self, key: str) -> Iterator[str]:
        """Yield the text of a required keyword, and turn a `ValueError` into an `InputError` at its line."""
        if not self.get(key):
            raise InputError(f"{self.place()}: the part that starts here has no value for {key}")
        try:
            yield self.values[key].text
        except ValueError as error:
            raise InputError(f"{self.place(self.values[key].position)}: {key}: {error}") from None

    def number(self, key: str, units: Units, least: float = -math.inf, most: float = math.inf) -> float:
        """The value of a required keyword in SI. `least` and `most` are in SI too."""
        # A catalogue has millions of plain numbers, so they take a short way.
        if (value := self.values.get(key)) and not value.unit and _NUMBER.fullmatch(value.text):
            number = float(value.text) * next(iter(units.values()))
            if least <= number <= most and abs(number) < _LARGEST:
                return number
        with self.reading(key) as text:
            if not least <= (number := parse_quantity(self.values[key], units)) <= most:
                unit, factor = next(iter(units.items()))
                limits = f"{least / factor:g} to {most / factor:g} {unit}".strip()
                raise ValueError(f"{printable(text)} is outside {limits}")
            return number

    def optional_number(self, key: str, units: Units) -> float | None:
        """The value in SI, or None if it is missing or unreadable, as NaN and N/A are."""
        try:
            return self.number(key, units)
        except InputError:
            return None

    def state(self) -> list[float]:
        return [self.number(key, units) for key, units in zip(STATE_KEYS, STATE_UNITS, strict=True)]

    def identity(self) -> ObjectIdentity:
        designator = self.get("OBJECT_ID") or self.get("INTERNATIONAL_DESIGNATOR")
        number = self.get("NORAD_CAT_ID") or self.get("OBJECT_DESIGNATOR")
        return ObjectIdentity(self.get("OBJECT_NAME"), designator, number)


class CcsdsMessage:
    """One CCSDS message, split into sections but not yet interpreted.

    `parts` are a CDM's objects or an OPM's manoeuvres. Each segment of an OEM is a message of its own,
    because segments may describe different objects. Its `states` are in SI, and `positions` are their line
    numbers. `problem` is a fault in an OMM's syntax, which spoils only that entry of a catalogue.
    """

    def __init__(self, kind: str, head: KeywordBlock) -> None:
        self.kind, self.head, self.problem = kind, head, ""
        self.parts: list[KeywordBlock] = []
        self.epochs: list[str] = []
        self.positions = array("q")
        self.states = array("d")


class MessageBuilder:
    """Assembles messages from keywords that are given in the order of the file. Raises `InputError`."""

    def __init__(self, place_prefix: str) -> None:
        self._place_prefix = place_prefix
        self._messages: list[CcsdsMessage] = []
        self._is_in_segment = False
        self.kind = ""

    def begin(self, kind: str, position: int) -> None:
        self._messages.append(CcsdsMessage(kind, KeywordBlock(self._place_prefix, position)))
        self.kind, self._is_in_segment = kind, False

    def add(self, key: str, value: Value) -> None:
        if key == _OPENERS.get(self.kind):
            self._open_part(value.position)
        if self.kind not in KINDS:
            return
        message = self._messages[-1]
        if message.epochs and key != "COMMENT":
            raise InputError(
                f"{self._place_prefix} {value.position}: {printable(key)} stands among the states; "
                "a new segment begins with META_START"
            )
        is_of_part = message.parts and (self.kind == "CDM" or key.startswith("MAN_"))
        try:
            (message.parts[-1] if is_of_part else message.head).add(key, value)
        except InputError as error:
            self.reject(str(error))

    def reject(self, problem: str) -> None:
        """Mark the current message as unreadable if it is an OMM, and otherwise raise `InputError`."""
        if self.kind != "OMM":
            raise InputError(problem) from None
        self._messages[-1].problem = self._messages[-1].problem or problem

    def add_state(self, epoch: str, state: Sequence[float], position: int) -> None:
        if not self._is_in_segment:
            raise InputError(f"{self._place_prefix} {position}: a state comes before any META_START")
        message = self._messages[-1]
        message.epochs.append(epoch)
        message.positions.append(position)
        message.states.extend(state)

    def take_complete(self) -> list[CcsdsMessage]:
        """Remove and return the messages before the current one."""
        complete, self._messages = self._messages[:-1], self._messages[-1:]
        return complete

    def finish(self) -> list[CcsdsMessage]:
        return self._messages

    def _open_part(self, position: int) -> None:
        if self.kind != "OEM":
            self._messages[-1].parts.append(KeywordBlock(self._place_prefix, position))
            return
        if not self._is_in_segment:
            # Nothing in an OEM's header bears on its states.
            self._messages.pop()
        self.begin("OEM", position)
        self._is_in_segment = True
