"""Turns pydantic's validation errors into messages that say how to correct the file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from groundsim.tables.hints import hint_for, table_in

KeyPath = Sequence[str | int]

_MOST_LISTED = 10
_PLAINLY = {
    "missing": "is missing",
    "model_type": "must be a table",
    "list_type": "must be a list; a list of tables is written [[like.this]]",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "finite_number": "must be a finite number",
}


def key_text(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def list_problems(
    error: ValidationError,
    schema: type[BaseModel],
    origin_of: Callable[[KeyPath], object],
    file: Mapping[str, Any] | None = None,
) -> str:
    """The errors, one on each line. Missing keys come last, because they are often just misspelt.

    `file` holds the tables as they were read, so that a hint names none that the file does without.
    """
    problems = sorted(error.errors(), key=lambda problem: problem["type"] == "missing")[:_MOST_LISTED]
    return "\n".join(f"{origin_of(each['loc'])}: {describe(each, schema, file)}" for each in problems)


def describe(error: ErrorDetails, schema: type[BaseModel], file: Mapping[str, Any] | None = None) -> str:
    path, value = error["loc"], error["input"]
    if error["type"] == "extra_forbidden":
        return f"{key_text(path)}: unknown key; {hint_for(path, value, schema, file or {})}"
    problem = _PLAINLY.get(error["type"]) or error["msg"].removeprefix("Value error, ").replace(
        "Input should", "must"
    )
    is_quoted = isinstance(value, str) and problem.startswith(f"'{value}'")
    # The first characters of a table, or of a list of tables, would say nothing of the cause.
    has_tables = any(isinstance(each, dict) for each in (value if isinstance(value, list) else [value]))
    if error["type"] != "missing" and not has_tables and not is_quoted:
        problem += f" (it is {str(value).lower() if isinstance(value, bool) else repr(value):.60})"
    problem += _likely_cause(error)
    return f"{key_text(path)}: {problem}" if path else problem


def _likely_cause(error: ErrorDetails) -> str:
    kind, value = error["type"], error["input"]
    if kind == "float_type" and isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value.strip()):
        return "; write decimals with a point, not a comma"
    if kind == "less_than_equal" and str(error["loc"][-1]).endswith("_km"):
        return "; it looks like metres, so give kilometres"
    return ""


def all_keys(schema: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """The dotted name of every table and key of a schema."""
    for name, field in schema.model_fields.items():
        yield prefix + name
        if table := table_in(field.annotation):
            yield from all_keys(table, f"{prefix}{name}.")
