"""The message format of both links: one frame holding a msgpack array, whose first item names its kind."""

import math
from enum import Enum, auto
from typing import Any

import msgpack

Message = tuple[Any, ...]
_DEEPEST = 8


class Delivery(Enum):
    """The result of sending a frame: it was queued, the peer's queue was full, or the peer has gone."""

    QUEUED = auto()
    FULL = auto()
    GONE = auto()


class BadMessageError(Exception):
    """A received message is refused. The error's text is the cause under which it is counted."""


def pack(*message: object) -> bytes:
    return msgpack.packb(message)


def unpack(frame: bytes) -> Message:
    try:
        message = msgpack.unpackb(frame, use_list=False)
    except (ValueError, TypeError):
        raise BadMessageError("malformed") from None
    if not (isinstance(message, tuple) and message and isinstance(message[0], str)):
        raise BadMessageError("malformed")
    return message


def check_plain(value: object, depth: int = 0) -> None:
    """Raise `BadMessageError` for what JSON cannot hold, such as NaN, bytes and msgpack's own types."""
    if isinstance(value, float) and not math.isfinite(value):
        raise BadMessageError("non-finite")
    if type(value) in (tuple, dict) and depth < _DEEPEST:
        for item in (*value, *value.values()) if isinstance(value, dict) else value:  # type: ignore[attr-defined]
            check_plain(item, depth + 1)
    elif not isinstance(value, str | int | float | None):
        raise BadMessageError("malformed")
