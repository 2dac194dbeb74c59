"""The table of a scenario that disperses its numeric keys. Only a campaign draws from it."""

import math
from collections.abc import Sequence
from random import Random
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from groundsim.tables.problems import key_text
from groundsim.tables.values import CHOICE, Table
from hil.scenario.keys import NumericKey, numeric_key, split_key

_NOT_DISPERSED = ("seed", "format", "dispersions")
# A draw is rounded to this many digits, which keeps the command that flies its case again readable.
_DIGITS = 10


class DispersionTable(Table):
    """One `[[dispersions]]` entry: a numeric key, and the distribution that each case draws it from."""

    key: Annotated[str, Field(max_length=200)]
    distribution: Annotated[Literal["normal", "uniform", "log-uniform"], CHOICE] = "normal"
    sigma: float | None = Field(None, gt=0, le=1e15)
    sigma_percent: float | None = Field(None, gt=0, le=1000)
    between: tuple[float, float] | None = None

    def draw(self, random: Random, key: NumericKey) -> float:
        """A value for the key. A normal distribution has the scenario's value as its mean."""
        if self.between is None:
            assert key.value is not None
            value = random.gauss(key.value, self.sigma or abs(key.value) * (self.sigma_percent or 0) / 100)
            return round(value) if key.is_whole else float(f"{value:.{_DIGITS}g}")
        low, high = self.between
        # The first and the last whole number get as wide a share as those between them.
        start, end = (low - 0.5, high + 0.5) if key.is_whole else (low, high)
        if self.distribution == "uniform":
            value = random.uniform(start, end)
        else:
            value = math.exp(random.uniform(math.log(start), math.log(end)))
        value = min(max(float(f"{value:.{_DIGITS}g}"), low), high)
        return round(value) if key.is_whole else value

    @model_validator(mode="before")
    @classmethod
    def _bounds_imply_uniform(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if table.keys() & {"from", "to", "low", "high", "min", "max"}:
            raise ValueError("write the bounds as between = [from, to]")
        return table if table.get("between") is None else {"distribution": "uniform"} | table

    @field_validator("between", mode="before")
    @classmethod
    def _is_a_pair(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
            raise ValueError("must be [from, to]")
        return value and tuple(value)

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        sigmas = sum(each is not None for each in (self.sigma, self.sigma_percent))
        if self.distribution == "normal":
            if sigmas != 1 or self.between:
                raise ValueError(
                    "give one of sigma and sigma_percent for a normal distribution, "
                    "or between = [from, to] for a uniform one"
                )
        elif sigmas or not self.between:
            raise ValueError(f"a {self.distribution} distribution takes between = [from, to], and no sigma")
        elif self.between[0] >= self.between[1]:
            raise ValueError("between must be [from, to], with from < to")
        elif self.distribution == "log-uniform" and self.between[0] <= 0:
            raise ValueError("a log-uniform distribution needs bounds above zero")
        return self


def dispersed_keys(scenario: BaseModel, dispersions: Sequence[DispersionTable]) -> list[NumericKey]:
    """The key of each dispersion. Raises ValueError for one that this scenario cannot disperse."""
    keys: list[NumericKey] = []
    for number, dispersion in enumerate(dispersions):
        try:
            keys.append(_checked_key(scenario, dispersion))
            if keys[-1].path in (key.path for key in keys[:-1]):
                raise ValueError(f"{dispersion.key} is dispersed twice")
        except ValueError as error:
            raise ValueError(f"dispersions[{number}]: {error}") from None
    return keys


def _checked_key(scenario: BaseModel, dispersion: DispersionTable) -> NumericKey:
    path = split_key(dispersion.key)
    if not path or path[0] in _NOT_DISPERSED:
        raise ValueError(f"key {dispersion.key!r} cannot be dispersed; name one like inspector.mass_kg")
    key, name = numeric_key(scenario, path), key_text(path)
    if dispersion.between is None and key.value is None:
        raise ValueError(f"{name} has no value to be the mean; give it one, or use between = [from, to]")
    if dispersion.sigma_percent and not key.value:
        raise ValueError(f"{name} is 0, so a percentage of it would vary nothing; give sigma")
    if key.is_whole and not all(float(bound).is_integer() for bound in dispersion.between or ()):
        raise ValueError(f"{name} is a whole number, so its bounds must be too")
    return key
