"""A mutant: one small change to one source file."""

import re
from enum import StrEnum
from typing import NamedTuple

_FUNCTION = re.compile(r" *(?:def|class) (\w+)|\w[\w ]* \*?(\w+)\(.*\)$")


class Outcome(StrEnum):
    KILLED = "killed"
    NOT_COMPILING = "not compiling"
    EQUIVALENT = "equivalent"
    SURVIVED = "survived"


class Mutant(NamedTuple):
    """`text` is the whole mutated file. `old` and `new` are the lines that differ, each joined into one."""

    file: str
    line: int
    function: str
    old: str
    new: str
    text: str

    @classmethod
    def between(cls, file, original, text):
        old, new = original.splitlines(), text.splitlines()
        same_before = _count_alike(old, new)
        same_after = _count_alike(old[same_before:][::-1], new[same_before:][::-1])
        headings = filter(None, map(_FUNCTION.match, reversed(old[: same_before + 1])))
        function = next((heading[1] or heading[2] for heading in headings), "")
        old, new = (
            " ".join(" ".join(lines[same_before : len(lines) - same_after]).split()) for lines in (old, new)
        )
        return cls(file, same_before + 1, function, old, new, text)

    def __str__(self):
        return f"{self.file}, in {self.function or 'the top level'}:\n  - {self.old}\n  + {self.new}\n"


def _count_alike(old, new):
    pairs = list(zip(old, new, strict=False))
    return next((index for index, (a, b) in enumerate(pairs) if a != b), len(pairs))
