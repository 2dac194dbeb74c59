"""A check cannot be added to the docs without a run that fails it."""

import re
from pathlib import Path

from tests.verdict.limit_cases import CASES

PAGE = Path(__file__).parents[2] / "docs" / "results.md"


def test_the_checks_that_are_shown_failing_are_those_of_the_docs():
    section = PAGE.read_text(encoding="utf-8").partition("\n## Checks\n")[2]
    table = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0]
    first_column = " ".join(row.split("|")[1] for row in table.splitlines())
    assert set(re.findall(r"`([^`]+)`", first_column)) == set(CASES)
