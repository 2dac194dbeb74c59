"""Users' TOML files: keys in any letter case, dates as people spell them, and a format to check."""

import re
import tomllib
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any

from groundsim.textfile import InputError, read_text

_MAX_NESTING = 8


def read_toml(path: Path, known_format: int) -> dict[str, Any]:
    text = read_text(path)
    try:
        tables: dict[str, Any] = lower_keys(tomllib.loads(text), path)
    except RecursionError:
        raise InputError(f"{path}: is nested deeper than {_MAX_NESTING} levels") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_quote_line(text, str(error))}") from None
    if (version := tables.get("format", known_format)) != known_format:
        raise InputError(
            f"{path}: format: is {version!r}, and this version of flyaround reads format {known_format}"
        )
    return tables


def _quote_line(text: str, message: str) -> str:
    if not (found := re.search(r"at line (\d+)", message)):
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    hint = "; write decimals with a point, not a comma" if re.search(r"=\s*-?\d+,\d", line) else ""
    return f": {line:.80}{hint}"


def lower_keys(value: Any, origin: Path | str, depth: int = 0) -> Any:
    if depth > _MAX_NESTING:
        raise InputError(f"{origin}: is nested deeper than {_MAX_NESTING} levels")
    if isinstance(value, list):
        return [lower_keys(item, origin, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        if key.lower() in table:
            raise InputError(f"{origin}: {key}: is given twice, in different letter case")
        table[key.lower()] = lower_keys(item, origin, depth + 1)
    return table


def parse_instant(value: Any) -> Any:
    if isinstance(value, str):
        text = value.strip().upper().removesuffix("UTC").strip()
        try:
            value = datetime.fromisoformat(text.replace("/", "-") if text[:4].isdigit() else text)
        except ValueError:
            raise ValueError(
                "must be a date and time with the year first, like 2026-03-20T12:00:00Z"
            ) from None
    if isinstance(value, datetime):
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    return datetime.combine(value, time(), UTC) if isinstance(value, date) else value
