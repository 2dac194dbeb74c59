"""Looks up a dotted key, such as `legs.0.to_m.1`, in a validated scenario."""

import re
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

from flightsw.commanding.fields import suggest
from groundsim.tables.problems import key_text

Parts = tuple[str | int, ...]


class NumericKey(NamedTuple):
    """A key that holds one number. Its `value` is None if it is optional and was left out."""

    path: Parts
    value: float | None
    is_whole: bool


def split_key(key: str) -> Parts:
    """The names and list indices of a key, which is written as for `--set`."""
    parts = re.findall(r"[^.\[\]\s]+", key.lower())
    return tuple(int(part) if re.fullmatch(r"\d{1,9}", part) else part for part in parts)


def numeric_key(scenario: BaseModel, path: Parts) -> NumericKey:
    """Raises ValueError if the scenario has no such key, or if the key does not hold one number."""
    value, annotation = look_up(scenario, path)
    kinds, name = _kinds(annotation), key_text(path)
    if isinstance(value, list | tuple):
        raise ValueError(f"{name} is a list; name one of its elements, like {name}[0]")
    if isinstance(value, BaseModel | dict) or not kinds & {int, float}:
        raise ValueError(f"{name} is not a number; --sweep varies keys of any kind")
    return NumericKey(path, value, float not in kinds)


def look_up(scenario: BaseModel, path: Parts) -> tuple[Any, Any]:
    """A key's value and the annotation of its field. Raises ValueError if there is no such key."""
    value: Any = scenario
    annotation = None
    for depth, part in enumerate(path):
        name = key_text(path[: depth + 1])
        if isinstance(value, BaseModel):
            fields = type(value).model_fields
            if not isinstance(part, str) or part not in fields:
                raise ValueError(f"{name}: unknown key; {suggest(str(part)[:80], list(fields))}")
            value, annotation = getattr(value, part), fields[part].annotation
        elif value is None:
            raise ValueError(f"there is no {name}, as the scenario does not give {key_text(path[:depth])}")
        elif isinstance(value, list | tuple) and isinstance(part, int) and part < len(value):
            value = value[part]
            annotation = float if type(value) in (int, float) else None
        else:
            raise ValueError(f"there is no {name}" + " (lists count from 0)" * isinstance(part, int))
    return value, annotation


def _kinds(annotation: Any) -> set[Any]:
    """The types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return _kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return set().union(*map(_kinds, get_args(annotation))) - {NoneType}
    return {get_origin(annotation) or annotation}
