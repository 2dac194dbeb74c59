"""Every check can fail a run by itself, and lets it pass just inside the limit."""

import pytest

from hil.results.verdict import summarise
from tests.verdict.limit_cases import CASES


@pytest.mark.parametrize("name", CASES)
def test_a_run_just_past_the_limit_fails_that_check_alone(name):
    case = CASES[name]
    summary = summarise(case.run(case.failing))
    failed = [check for check in summary["checks"] if not check["passed"]]
    assert summary["passed"] is False
    assert [check["name"] for check in failed] == [name]
    assert failed[0]["value"] == pytest.approx(case.value, rel=1e-9)
    assert failed[0]["limit"] == pytest.approx(case.limit, rel=1e-9)
    assert failed[0]["unit"] == case.unit


@pytest.mark.parametrize("name", CASES)
def test_a_run_just_inside_the_limit_passes(name):
    case = CASES[name]
    assert summarise(case.run(case.passing))["passed"] is True
