"""Mutations of C source: universalmutator's rules, and those of c.rules beside this file."""

import contextlib
import io
import re
from pathlib import Path

from universalmutator.mutator import mutants_regexp

_RULE_FILES = ["universal.rules", "c_like.rules", str(Path(__file__).with_name("c.rules"))]
# These rules fill the run with mutants that cannot compile, or that repeat what a kept rule tests: they
# put `break` or `continue` after every line, reorder arguments, and turn any operator into * / or %.
_SKIPPED_REPLACEMENT = re.compile(r"break;|continue;|\\3,\\2|^(\\1)?[*/%](\\[12])?$|^(begin|end)$|-1\\3")
# The rules that drop an operand of && or || also match the right side of a comparison, and only respell it.
_RESPELT_CONSTANT = re.compile(r"[=!]= (\(\d==\d\)|true|false)")


def mutations(source):
    lines = source.splitlines(keepends=True)
    # universalmutator passes over any line that has a comment.
    uncommented = [re.sub(r" */\*.*\*/", "", line) for line in lines]
    with contextlib.redirect_stdout(io.StringIO()):
        found = mutants_regexp(uncommented, _RULE_FILES, ignorePatterns=[])
    for number, new_line, _, (_, replacement) in found:
        is_skipped = _SKIPPED_REPLACEMENT.search(replacement) or _RESPELT_CONSTANT.search(new_line)
        if not is_skipped and not _changes_a_name(lines[number - 1], new_line):
            yield "".join([*lines[: number - 1], new_line, *lines[number:]])


def _changes_a_name(old_line, new_line):
    """The rules for numbers also match the digits in a name such as uint32_t, which is no mutation."""
    old, new = (re.findall(r"\bu(?:int)?\d+_\w+|\w+crc32", line) for line in (old_line, new_line))
    return old != new and re.sub(r"[\d()+-]", "", old_line) == re.sub(r"[\d()+-]", "", new_line)
