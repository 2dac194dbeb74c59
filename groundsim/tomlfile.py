"""Finds and reads users' TOML files, whose keys may be in any letter case."""

import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from flightsw.commanding.fields import suggest
from groundsim.textfile import GuessedEncodingWarning, InputError, TextStream

_MAX_NESTING = 8
# The parser's time grows with the square of a dotted key's length, so this is looked for first.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_HINTS = {
    r"^\w*\+": 'put a name with a plus in quotes, like "A+x"',
    r"=\s*[-+]?\d+,\d": "write decimals with a point, not a comma",
    r"=\s*\d{1,4}[-/.]\w{1,9}[-/.]\d": "put the date in quotes",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "write a digit on each side of the point",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in small letters",
    r'=\s*".*\\': "write a path with / or in single quotes",
    r"[\u2018\u2019\u201c\u201d\u00ab\u00bb]": "use straight quotes",
    r"[\u2212\u2013]": "write a minus as a plain hyphen",
    r"=\s*\[.*;": "part the numbers with commas, and write decimals with a point",
}


def find_file(source: str | Path, shipped: Mapping[str, Path], kind: str, folder: Path = Path()) -> Path:
    """The path of `source` in `folder`, or else of the shipped file of that name in any letter case."""
    path, name = folder / source, str(source).strip().lower().replace("_", "-")
    if name in shipped and not path.is_file():
        return shipped[name]
    try:
        path.stat()
    except (OSError, ValueError):
        hint = suggest(name[:80], shipped)
        raise InputError(f"{source!s:.300}: no such file, and no {kind} of that name; {hint}") from None
    return path


def read_toml(path: Path, known_format: int) -> dict[str, Any]:
    """The file's tables, with lower-case keys. Raises `InputError`, also for another `format`."""
    stream = TextStream(path)
    text = "".join(stream)
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path}: is nested deeper than {_MAX_NESTING} levels")
    try:
        tables: dict[str, Any] = lower_keys(tomllib.loads(text), path)
    except RecursionError:
        raise InputError(f"{path}: is nested deeper than {_MAX_NESTING} levels") from None
    except ValueError as error:
        hints = _quote_line(text, str(error)) + stream.encoding_hint
        raise InputError(f"{path}: is not valid TOML: {error}{hints}") from None
    if (version := tables.get("format", known_format)) != known_format:
        raise InputError(
            f"{path}: format: is {version!r:.60}, and this version of flyaround reads format {known_format}"
            f"{quotes_hint(version, known_format)}"
        )
    if doubt := next(filter(None, map(stream.doubt_about, _texts(tables))), None):
        warnings.warn(f"{path}: {doubt}", GuessedEncodingWarning, stacklevel=1)
    return tables


def quotes_hint(version: object, known_format: int) -> str:
    """Advice to add to a message about a `format` that is given as text; else nothing."""
    return f"; it is a number, so write format = {known_format} without the quotes" * isinstance(version, str)


def _texts(value: Any) -> Iterator[str]:
    """Every key and every string of nested tables."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _texts(item)


def _quote_line(text: str, message: str) -> str:
    if not (found := re.search(r"at line (\d+)", message)):
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line[:200])), "")
    return f": {line:.80}{hint}"


def lower_keys(value: Any, origin: Path | str, depth: int = 0) -> Any:
    """A copy of nested tables with every key in lower case. `origin` names them in errors."""
    if depth > _MAX_NESTING:
        raise InputError(f"{origin}: is nested deeper than {_MAX_NESTING} levels")
    if hasattr(value, "tolist"):  # NumPy's values, from a caller in Python
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [lower_keys(item, origin, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        if (name := str(key).lower()) in table:
            raise InputError(f"{origin}: {key}: is given twice, in different letter case")
        table[name] = lower_keys(item, origin, depth + 1)
    return table
