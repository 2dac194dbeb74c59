"""A target's mutants, and its reviewed list of those that cannot change behaviour.

hand_written/TARGET.toml adds mutants that no operator makes. Each [[mutant]] has a `file`, the text `old`
that occurs once in it, the text `new`, and the `fault` that this stands for.

equivalent/TARGET.toml excuses survivors. Each [[equivalent]] has a `file`, a `function`, the line `old`, a
list `new` of its mutated forms, and a `reason`. The report prints a survivor in these very terms.
"""

import tomllib
from pathlib import Path

from tests.mutants import c_operators, python_operators
from tests.mutants.mutant import Mutant

_HERE = Path(__file__).parent


class CatalogueError(Exception):
    """An entry of a list does not fit the source."""


def mutants_of(name, sources, root):
    """In the order of the source, so that a test which killed one mutant is likely to kill the next."""
    originals = {file: (root / file).read_text(encoding="utf-8") for file in sources}
    texts = [
        (file, text)
        for file, original in originals.items()
        for text in (c_operators if file.endswith(".c") else python_operators).mutations(original)
    ]
    for entry in _read("hand_written", name, "mutant"):
        original = originals.get(entry["file"], "")
        if original.count(entry["old"]) != 1:
            raise CatalogueError(f"{entry['old']!r} does not occur exactly once in {entry['file']}")
        texts.append((entry["file"], original.replace(entry["old"], entry["new"])))
    return sorted({Mutant.between(file, originals[file], text) for file, text in texts})


def equivalents_of(name):
    """The key of each mutant that is listed as equivalent."""
    keys = set()
    for entry in _read("equivalent", name, "equivalent"):
        if not entry.get("reason"):
            raise CatalogueError(f"the entry for {entry['old']!r} gives no reason")
        keys |= {(entry["file"], entry["function"], entry["old"], new) for new in entry["new"]}
    return keys


def key_of(mutant):
    return mutant.file, mutant.function, mutant.old, mutant.new


def _read(folder, name, table):
    path = _HERE / folder / f"{name}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")).get(table, []) if path.exists() else []
