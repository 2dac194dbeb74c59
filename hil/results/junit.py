"""Writes checks and campaign cases as JUnit XML."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from groundsim.textfile import without_controls
from hil.results.checks import describe_check
from hil.results.folders import check_outputs, write_text


class JunitCase(NamedTuple):
    """One test case. `measured` is its output, and also its message if it failed.

    A case with a reason in `skipped` has neither passed nor failed.
    """

    name: str
    passed: bool
    measured: str
    duration_s: float
    skipped: str | None = None


def prepare_junit(path: Path | None) -> None:
    """Check that the file can be written. An old one is replaced, as CI systems always give the same name."""
    check_outputs(path, overwrite=True)


def write_junit(path: Path, suite: str, cases: Iterable[JunitCase], properties: Mapping[str, object]) -> None:
    cases, suite = list(cases), without_controls(suite)
    totals = {
        "tests": str(len(cases)),
        "failures": str(sum(not (case.passed or case.skipped) for case in cases)),
        "errors": "0",
        "time": f"{sum(case.duration_s for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    if properties.get("partial"):
        root.set("name", f"{suite} (partial)")
    skips = str(sum(bool(case.skipped) for case in cases))
    tests = ElementTree.SubElement(root, "testsuite", totals, name=suite, skipped=skips)
    listed = ElementTree.SubElement(tests, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=name, value=without_controls(value))
    for name, passed, measured, duration_s, skipped in cases:
        case = ElementTree.SubElement(
            tests, "testcase", classname=suite, name=without_controls(name), time=f"{duration_s:.3f}"
        )
        if skipped:
            ElementTree.SubElement(case, "skipped", message=without_controls(skipped))
            continue
        if not passed:
            ElementTree.SubElement(case, "failure", message=without_controls(measured))
        ElementTree.SubElement(case, "system-out").text = without_controls(measured)
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n")


def write_checks_as_junit(
    path: Path,
    suite: str,
    checks: Sequence[Mapping[str, Any]],
    properties: Mapping[str, object],
    shared_s: float = 0.0,
) -> None:
    """Write each check as a test case. Checks with no duration of their own share `shared_s` evenly."""
    cases = (
        JunitCase(
            c["name"],
            c["passed"],
            describe_check(c),
            c.get("duration_s", shared_s / len(checks)),
            c.get("skipped"),
        )
        for c in checks
    )
    write_junit(path, suite, cases, properties)
