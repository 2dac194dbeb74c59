"""A check, and checks as JUnit XML."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from hil.results.folders import check_outputs, write_text


class Check(NamedTuple):
    """It passes if the value is at most the limit. With no value, it could not be measured."""

    name: str
    value: float | None
    limit: float
    unit: str = ""

    def as_json(self) -> dict[str, Any]:
        passed = self.value is not None and bool(self.value <= self.limit)
        return {"name": self.name, "passed": passed, **self._asdict()}


def describe_check(check: Mapping[str, Any]) -> str:
    measured = "not measured" if check["value"] is None else f"{check['value']:.6g} {check['unit']}".strip()
    return "; ".join(filter(None, (f"{measured}, limit {check['limit']:.6g}", check.get("detail"))))


def prepare_junit(path: Path | None) -> None:
    """It is replaced unasked, as CI systems give the same name every time."""
    check_outputs(path, overwrite=True)


def write_junit(
    path: Path, suite: str, cases: Iterable[tuple[str, bool, str]], properties: Mapping[str, object]
) -> None:
    """Each case is its name, whether it passed, and what was measured."""
    root = ElementTree.Element("testsuites")
    tests = ElementTree.SubElement(root, "testsuite", name=_xml_text(suite), errors="0", skipped="0")
    listed = ElementTree.SubElement(tests, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=name, value=_xml_text(value))
    for name, passed, measured in cases:
        case = ElementTree.SubElement(tests, "testcase", classname=_xml_text(suite), name=_xml_text(name))
        if not passed:
            ElementTree.SubElement(case, "failure", message=_xml_text(measured))
        ElementTree.SubElement(case, "system-out").text = _xml_text(measured)
    tests.set("tests", str(len(tests.findall("testcase"))))
    tests.set("failures", str(len(tests.findall("testcase/failure"))))
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n")


def write_checks_as_junit(
    path: Path, suite: str, checks: Iterable[Mapping[str, Any]], properties: Mapping[str, object]
) -> None:
    write_junit(path, suite, ((c["name"], c["passed"], describe_check(c)) for c in checks), properties)


def _xml_text(value: object) -> str:
    # XML cannot hold these, even escaped.
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "?", str(value))
