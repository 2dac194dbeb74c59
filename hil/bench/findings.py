"""What a bench check gives back: a value with a remark, or the reason why it cannot apply."""

from collections.abc import Sequence
from typing import NamedTuple

from firmware_iface.protocol.messages import Result

_MOST_PROBLEMS_LISTED = 12


class Finding(NamedTuple):
    """The result of one bench check: the value to compare with its limit, and a remark."""

    value: float
    detail: str = ""


class NotApplicableError(Exception):
    """The check cannot apply to this board. The message is the reason why it is skipped."""


def counted(problems: Sequence[str], otherwise: str = "") -> Finding:
    """A finding whose value is the number of problems, and whose remark lists the distinct ones."""
    distinct = list(dict.fromkeys(problems))
    if (more := len(distinct) - _MOST_PROBLEMS_LISTED) > 0:
        distinct[_MOST_PROBLEMS_LISTED:] = [f"and {more} more"]
    return Finding(len(problems), "; ".join(distinct) or otherwise)


def unexpected(what: str, answer: str, *allowed: Result) -> list[str]:
    """The problem with an answer that is none of the allowed results, in a list that is otherwise empty."""
    if answer in (result.name for result in allowed):
        return []
    return [f"{what} got {answer}, not {allowed[0].name}"]
