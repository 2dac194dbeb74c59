"""The type that holds the result of a check, for runs, campaigns and the bench."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Check(NamedTuple):
    """One measured value and its limit.

    It passes if the value is at most the limit. A value of None could not be measured, and fails.
    """

    name: str
    value: float | None
    limit: float
    unit: str = ""
    detail: str = ""

    @property
    def passed(self) -> bool:
        return self.value is not None and bool(self.value <= self.limit)

    def as_json(self) -> dict[str, Any]:
        row = {"name": self.name, "passed": self.passed, **self._asdict()}
        return row if self.detail else {key: value for key, value in row.items() if key != "detail"}


def nearest_to_its_limit(name: str, pairs: Iterable[tuple[float, float]], unit: str) -> list[Check]:
    """The check of the value that is largest in relation to its own limit, if there is any."""
    worst = max(pairs, key=lambda pair: pair[0] / pair[1], default=None)
    return [Check(name, *worst, unit)] if worst else []


def describe_check(check: Mapping[str, Any]) -> str:
    """A check's value, limit and detail in one line."""
    measured = "not measured" if check["value"] is None else f"{check['value']:.6g} {check['unit']}".strip()
    return "; ".join(filter(None, (f"{measured}, limit {check['limit']:.6g}", check.get("detail"))))
