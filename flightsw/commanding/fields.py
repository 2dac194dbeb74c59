"""The kinds of argument that a command can have. Each checks a value, and gives it back in plain types."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any

# As in a scenario, a quaternion that was rounded passes.
_UNIT_TOLERANCE = 0.05


class RefusalError(Exception):
    """A command is not accepted. The message says why."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A hint for a misspelt name: the closest known one, or else all of them."""
    known = list(known)
    # A name without its unit is the commonest slip.
    matches = [name for name in known if name.startswith(f"{word}_")] or get_close_matches(word, known, 1)
    return f"did you mean {matches[0]!r}?" if matches else f"known: {', '.join(known) or 'none'}"


@dataclass(frozen=True)
class Field:
    """The base class of a command's arguments. One with no `default` is required, unless `is_optional`."""

    name: str
    meaning: str
    default: Any = None
    is_optional: bool = False

    def check(self, value: Any) -> Any:
        raise NotImplementedError

    def describe(self) -> str:
        """The allowed values in words, for the help and for error messages."""
        raise NotImplementedError

    def _refuse(self, value: Any, hint: str = "") -> RefusalError:
        return RefusalError(f"{self.name} must be {self.describe()}, not {value!r:.60}{hint}")


@dataclass(frozen=True, kw_only=True)
class Number(Field):
    """An argument that is a real number from `least` to `most`."""

    unit: str = ""
    least: float
    most: float

    def check(self, value: Any) -> Any:
        if not self._holds(value):
            raise self._refuse(value)
        return float(value)

    def describe(self) -> str:
        return f"a number {self._span()}"

    def _holds(self, value: Any) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and self.least <= value <= self.most  # type: ignore[operator]

    def _span(self) -> str:
        return f"from {self.least:g} to {self.most:g} {self.unit}".rstrip()


@dataclass(frozen=True, kw_only=True)
class Whole(Number):
    """An argument that is an integer from `least` to `most`."""

    def check(self, value: Any) -> Any:
        if not self._holds(value) or value != math.floor(value):
            raise self._refuse(value)
        return int(value)

    def describe(self) -> str:
        return f"a whole number {self._span()}"


@dataclass(frozen=True, kw_only=True)
class Triple(Number):
    """An argument that is a vector of three numbers, each from `least` to `most`."""

    def check(self, value: Any) -> Any:
        parts = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(parts, list | tuple) or len(parts) != 3 or not all(map(self._holds, parts)):
            is_long = isinstance(parts, list | tuple) and len(parts) > 3
            raise self._refuse(value, "; write decimals with a point, not a comma" if is_long else "")
        return tuple(map(float, parts))

    def describe(self) -> str:
        return f"three numbers {self._span()}"


@dataclass(frozen=True)
class Rotation(Field):
    """An argument that is a unit quaternion, scalar first. It may be left out, and is then empty."""

    default: Any = ()

    def check(self, value: Any) -> Any:
        parts = value.tolist() if hasattr(value, "tolist") else () if value is None else value
        if not isinstance(parts, list | tuple) or len(parts) not in (0, 4):
            raise self._refuse(value)
        if not all(isinstance(p, Real) and not isinstance(p, bool) and abs(p) < 2 for p in parts):  # type: ignore[operator]
            raise self._refuse(value)
        if parts and abs((length := math.hypot(*parts)) - 1) > _UNIT_TOLERANCE:
            raise self._refuse(value, f"; its length is {length:.4g}")
        return tuple(map(float, parts))

    def describe(self) -> str:
        return "four numbers w, x, y, z of length 1"


@dataclass(frozen=True)
class Flag(Field):
    """An argument that is true or false."""

    def check(self, value: Any) -> Any:
        if not isinstance(value, bool):
            raise self._refuse(value)
        return value

    def describe(self) -> str:
        return "true or false"


@dataclass(frozen=True, kw_only=True)
class Choice(Field):
    """An argument that is one of `choices`, in any letter case."""

    choices: tuple[str, ...]

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and value in self.choices:
            return str(value)
        for choice in self.choices:
            if isinstance(value, str) and value.strip().casefold() == choice.casefold():
                return choice
        raise self._refuse(value)

    def describe(self) -> str:
        return (
            f"one of {', '.join(self.choices)}" if self.choices else "one of this vehicle's, which has none"
        )


@dataclass(frozen=True, kw_only=True)
class Text(Field):
    """An argument that is printable text of at most `longest` characters."""

    longest: int

    def check(self, value: Any) -> Any:
        if not isinstance(value, str) or not 0 < len(value) <= self.longest or not value.isprintable():
            raise self._refuse(value)
        return value

    def describe(self) -> str:
        return f"text of up to {self.longest} characters"


@dataclass(frozen=True, kw_only=True)
class Rows(Field):
    """An argument that is a list of at most `longest` tables, each with the fields in `columns`."""

    columns: tuple[Field, ...]
    longest: int

    def check(self, value: Any) -> Any:
        if not isinstance(value, list | tuple) or not 0 < len(value) <= self.longest:
            raise self._refuse(value)
        rows = []
        for number, row in enumerate(value):
            try:
                if not isinstance(row, Mapping):
                    raise RefusalError("must be a table")
                rows.append(self._check_row(row))
            except RefusalError as refusal:
                raise RefusalError(f"{self.name}[{number}]: {refusal}") from None
        return tuple(rows)

    def describe(self) -> str:
        return f"1 to {self.longest} tables of {', '.join(column.name for column in self.columns)}"

    def _check_row(self, row: Mapping[str, Any]) -> dict[str, Any]:
        return check_values(self.columns, row)


def check_values(fields: Sequence[Field], values: Mapping[str, Any]) -> dict[str, Any]:
    """Check the values against the fields, and give them with the defaults. An optional one may stay out."""
    names = [field.name for field in fields]
    for name in values:
        if name not in names:
            raise RefusalError(f"there is no argument {name!r:.60}; {suggest(str(name)[:60], names)}")
    fields = [field for field in fields if not (field.is_optional and values.get(field.name) is None)]
    for field in fields:
        if field.name not in values and field.default is None:
            raise RefusalError(f"{field.name} is missing; it must be {field.describe()}")
    return {field.name: field.check(values.get(field.name, field.default)) for field in fields}
