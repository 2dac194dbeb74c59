"""The value types of scenario and planning files, which accept the ways that people write them."""

import math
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


def _three_rows(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("must be three rows of three numbers, like [[1.9, 0, 0], [0, 2.3, 0], [0, 0, 2.8]]")
    if len(value) != 3:
        raise ValueError(f"must have 3 rows, not {len(value)}")
    return tuple(value)


def _not_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if math.hypot(*vector) < 1e-9:
        raise ValueError("must not be zero")
    return vector


def _a_rotation(quaternion: tuple[float, ...]) -> tuple[float, ...]:
    if abs((length := math.hypot(*quaternion)) - 1) > 0.05:
        raise ValueError(
            f"must have length 1, not {length:.3g}; write it as [w, x, y, z], with the scalar first"
        )
    return quaternion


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
_Entry = Annotated[float, Field(ge=-1e15, le=1e15)]
_Row = Annotated[tuple[_Entry, _Entry, _Entry], _numbers(3)]
MatrixValue = Annotated[tuple[_Row, _Row, _Row], BeforeValidator(_three_rows)]
# These two are scaled to unit length where they are used.
DirectionValue = Annotated[VectorValue, AfterValidator(_not_zero)]
QuaternionValue = Annotated[tuple[float, float, float, float], _numbers(4), AfterValidator(_a_rotation)]
Span = Annotated[tuple[float, float], _numbers(2), AfterValidator(_rising)]
Whole = Annotated[int, BeforeValidator(_whole)]
Instant = Annotated[datetime, BeforeValidator(parse_instant)]
CHOICE = BeforeValidator(_choice)
Name = Annotated[str, Field(max_length=200), BeforeValidator(_name)]


class Table(BaseModel):
    """The base of every table of a user's file: immutable, strictly typed, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
