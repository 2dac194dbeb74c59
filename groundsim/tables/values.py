"""The value types of scenario and planning files, which accept the ways that people write them."""

import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from groundsim.dates import parse_instant
from groundsim.textfile import without_controls


def _numbers(count: int) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            raise ValueError(f"must be a list of {count} numbers in square brackets")
        if len(value) != count:
            hint = "; write decimals with a point, not a comma" if len(value) > count else ""
            raise ValueError(f"must have {count} numbers, not {len(value)}{hint}")
        return tuple(value)

    return BeforeValidator(check)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1]:
        raise ValueError("must be [from, to], with 0 <= from < to")
    return pair


def _choice(value: Any) -> Any:
    return re.sub("[_ ]", "-", value.strip().lower()) if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _name(value: Any) -> Any:
    # A catalogue number is a name too.
    value = str(value) if type(value) is int else value
    # Control characters are replaced, because a name goes into reports, plots and exports.
    return without_controls(re.sub(r"[\t\n]", " ", value.strip())) if isinstance(value, str) else value


_Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
VectorValue = Annotated[tuple[_Coordinate, _Coordinate, _Coordinate], _numbers(3)]
# An inertial position, which may lie beyond the reach of a relative one.
Position = Annotated[tuple[float, float, float], _numbers(3)]
Span = Annotated[tuple[float, float], _numbers(2), AfterValidator(_rising)]
Whole = Annotated[int, BeforeValidator(_whole)]
Instant = Annotated[datetime, BeforeValidator(parse_instant)]
CHOICE = BeforeValidator(_choice)
Name = Annotated[str, Field(max_length=200), BeforeValidator(_name)]


class Table(BaseModel):
    """The base of every table of a user's file: immutable, strictly typed, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
