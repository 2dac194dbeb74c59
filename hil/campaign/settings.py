"""A case's settings as text: reads `--sweep`, and writes values as `--set` takes them."""

import json
import os
from collections.abc import Iterable, Mapping
from datetime import date, time
from itertools import product
from typing import Any

from groundsim.textfile import InputError
from hil.scenario.keys import split_key
from hil.scenario.loading import parse_override

Sweep = dict[str, list[Any]]


def parse_sweep(assignments: Iterable[str]) -> Sweep:
    """Read each KEY=A,B,C. A value is written as for `--set`."""
    sweep: Sweep = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        words = _split_at_commas(text)
        if not equals or not key or not all(words):
            raise InputError(f"--sweep {assignment}: write KEY=A,B,C, like inspector.mass_kg=40,50,60")
        if key in sweep:
            raise InputError(f"--sweep {key}: it is swept twice")
        sweep[key] = [parse_override(f"{key}={word}")[1] for word in words]
    return sweep


def _split_at_commas(text: str) -> list[str]:
    """Split at the commas that lie outside brackets, braces and quotes."""
    words, depth, quote, is_escaped = [""], 0, "", False
    for letter in text:
        if quote:
            quote = "" if letter == quote and not is_escaped else quote
            is_escaped = quote == '"' and letter == "\\" and not is_escaped
        elif letter in "\"'" and (depth or not words[-1].strip()):
            quote = letter
        elif letter == "," and not depth:
            words.append("")
            continue
        else:
            depth = max(0, depth + (letter in "[{") - (letter in "]}"))
        words[-1] += letter
    return [word.strip() for word in words]


def checked_sweep(sweep: object) -> Sweep:
    """The sweep with its values as JSON holds them. Raises InputError if it has the wrong shape."""
    if not isinstance(sweep, Mapping) or not all(isinstance(key, str) for key in sweep):
        raise InputError('sweep must map keys to lists of values, like {"inspector.mass_kg": [40, 50]}')
    checked: Sweep = {}
    for key, given in sweep.items():
        if split_key(key) == ("seed",):
            raise InputError("--sweep seed: every value gets the same seeds; give --seed and --runs")
        for other in checked:
            shorter, longer = sorted(map(split_key, (key, other)), key=len)
            if longer[: len(shorter)] == shorter and all(
                type(part) is int for part in longer[len(shorter) :]
            ):
                raise InputError(f"--sweep {key}: it is swept twice, as {other} is too")
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        checked[key] = values = plain(list(given)) if is_list else []
        if not values or None in values:
            raise InputError(f"--sweep {key}: give a list of one or more values, none of them None")
        for number, value in enumerate(values):
            if value in values[:number]:
                raise InputError(f"--sweep {key}: {value_text(value)} is given twice")
    return checked


def grid_of(sweep: Sweep) -> list[dict[str, Any]]:
    """The settings of each variant. The last key varies fastest, and no sweep gives one variant."""
    return [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]


def plain(value: Any) -> Any:
    """A value made of what JSON holds: an array or a tuple becomes a list, and a date or a path text."""

    def convert(other: Any) -> Any:
        if isinstance(other, date | time):
            return other.isoformat()
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise InputError(f"a scenario cannot hold a value of type {type(other).__name__}")

    return json.loads(json.dumps(value, default=convert))


def value_text(value: Any) -> str:
    """The text from which `--set` reads this value."""
    return value if isinstance(value, str) and parse_override(f"key={value}")[1] == value else _as_toml(value)


def _as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_toml, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{_as_toml(key)}={_as_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def assignments(settings: Mapping[str, Any]) -> list[str]:
    return [f"{key}={value_text(value)}" for key, value in settings.items()]


def describe_settings(settings: Mapping[str, Any]) -> str:
    return ", ".join(assignments(settings))


def set_arguments(words: Iterable[str]) -> list[str]:
    return [word for assignment in words for word in ("--set", assignment)]
