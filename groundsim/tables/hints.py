"""Finds the hint for an unknown key: the table in which it belongs, or else the name that was meant."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, ValidationError

from flightsw.commanding.fields import suggest


class Table(NamedTuple):
    """A table of a schema. It `is_optional` if it stands for something that a file may do without."""

    path: tuple[str, ...]
    schema: type[BaseModel]
    is_list: bool = False
    is_optional: bool = False

    @property
    def place(self) -> str:
        name = ".".join(self.path)
        return f"in [[{name}]]" if self.is_list else f"in [{name}]" if name else "above the first table"


def tables_of(table: Table) -> Iterator[Table]:
    """This table, and all that lie inside it."""
    yield table
    for name, field in table.schema.model_fields.items():
        if schema := table_in(field.annotation):
            is_list = list in map(get_origin, (field.annotation, *get_args(field.annotation)))
            is_optional = table.is_optional or is_list or field.default is None
            yield from tables_of(Table((*table.path, name), schema, is_list, is_optional))


def table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def hint_for(path: Sequence[str | int], value: Any, schema: type[BaseModel], file: Mapping[str, Any]) -> str:
    """`file` holds the tables as they were read."""
    *names, word = [part for part in path if isinstance(part, str)]
    here, tables = tuple(names), list(tables_of(Table((), schema)))
    keys = {table.path: list(table.schema.model_fields) for table in tables}
    # Only a scenario, which has legs, can extend another.
    keys[()] += ["extends"] * ("legs" in keys[()])
    siblings, owners = keys.get(here, []), [table for table in tables if word in keys[table.path]]
    fitting = [each for each in owners if _is_plausible(each, here, word, value, file, len(owners) > 1)]
    alike = [name for name in siblings if isinstance(value, Mapping) or (*here, name) not in keys]
    if fitting and not get_close_matches(word, alike, 1, 0.8):
        return "it belongs " + " or ".join(table.place for table in fitting)
    return suggest(word[:80], siblings)


def _is_plausible(
    table: Table, here: tuple[str, ...], word: str, value: Any, file: Mapping[str, Any], is_shared: bool
) -> bool:
    rows = _rows_in(file, table.path)
    if table.path and "protocol" in file and file["protocol"] != table.path[0]:
        # A board file uses only the table of its protocol.
        return False
    if table.is_optional and all(word in row for row in rows):
        return False
    if is_shared and not (table.path[:-1] == here or table.path == here[:-1]):
        # A name that several tables have says nothing of which was meant, unless one is next door.
        return False
    # A plain word, such as `model`, may have been meant in another sense, which its value shows.
    return "_" in word or _takes(table.schema, word, value)


def _rows_in(file: Mapping[str, Any], path: tuple[str, ...]) -> list[Mapping[str, Any]]:
    rows = [file]
    for name in path:
        found = (row.get(name) for row in rows)
        parts = (part for each in found for part in (each if isinstance(each, list) else [each]))
        rows = [part for part in parts if isinstance(part, Mapping)]
    return rows


def _takes(schema: type[BaseModel], key: str, value: Any) -> bool:
    try:
        schema.model_validate({key: value})
    except ValidationError as error:
        return not any(
            each["loc"] == (key,) and each["type"].endswith(("_type", "literal_error"))
            for each in error.errors()
        )
    return True
