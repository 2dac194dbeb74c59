"""The docs' examples run, and their tables agree with the code."""

import ast
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from firmware_iface.protocol import messages as wire
from flightsw.events import Fault
from flightsw.fdir.table import RULES, fault_table
from flightsw.modes import mode_diagram
from groundsim.station.reference import reference_tables
from groundsim.tables.problems import all_keys
from hil.scenario.schema import Scenario

ROOT = Path(__file__).parents[1]
PACKAGES = ["firmware_iface", "flightsw", "groundsim", "hil"]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_a_pages_links_lead_somewhere_and_its_examples_run(name, cli):
    """A block that starts `# some.file` is saved under that name. A `console` block is not run."""
    links = re.findall(r"\]\(([^)#]+)", text_of(name))
    assert [link for link in links if not (PAGES[name].parent / link).exists()] == []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text_of(name), re.DOTALL | re.MULTILINE):
        if saved := re.match(r"# (\w[\w-]*\.\w+)\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
            if saved[1].startswith("test_"):
                subprocess.run([sys.executable, "-m", "pytest", "-q", saved[1]], check=True)
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                if line.startswith("flyaround "):
                    outcome = cli(*shlex.split(line, comments=True)[1:])
                    assert outcome.status == ("# exit status 1" in line), (line, outcome.out, outcome.err)


def test_the_scenario_reference_has_every_key_and_no_other():
    keys = set(all_keys(Scenario))
    documented = set(re.findall(r"^\| `([a-z0-9_.]+)`", text_of("scenarios.md"), re.MULTILINE))
    assert keys - {key.rpartition(".")[0] for key in keys} <= documented <= keys | {"extends"}


def test_the_dictionary_page_is_the_dictionary():
    rows = [line for line in text_of("dictionary.md").splitlines() if line.startswith("| ")]
    assert rows == [f"| {' | '.join(row)} |" for table in reference_tables().values() for row in table]


def test_the_mode_diagram_is_the_mode_table():
    assert mode_diagram() in text_of("architecture.md")


def test_the_fault_table_has_every_fault_and_is_on_its_page():
    assert set(RULES) == set(Fault)
    assert fault_table() in text_of("faults.md")
    for rule in RULES.values():
        assert (ROOT / "flightsw" / rule.monitor).is_file()


def test_the_files_on_a_pulses_path_exist():
    files = re.findall(r"^\| \d+ \| `(\S+)`", text_of("architecture.md"), re.MULTILINE)
    assert 0 < len(files) <= 12
    assert [file for file in files if not (ROOT / file).is_file()] == []


@pytest.mark.parametrize("name", PAGES)
def test_a_pages_links_lead_to_headings_that_exist(name):
    for page, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", text_of(name)):
        headings = re.findall(r"^#+ (.*)", text_of(Path(page).name or name), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_module_and_public_class_has_a_docstring(package):
    missing = []
    for file in (ROOT / package).rglob("*.py"):
        module = ast.parse(file.read_text(encoding="utf-8"))
        classes = [each for each in module.body if isinstance(each, ast.ClassDef) and each.name[0] != "_"]
        missing += [f"{file}: {each.name}" for each in classes if not ast.get_docstring(each)]
        missing += [] if ast.get_docstring(module) else [str(file)]
    assert missing == []


def test_the_protocol_page_has_every_message_and_result():
    page, sizes = text_of("protocol.md"), {"B": "u8", "H": "u16", "I": "u32", "Q": "u64", "24s": "char[24]"}
    for kind in wire.MESSAGE_TYPES.values():
        row = re.search(rf"^\| 0x{kind.CODE:02X} \| {kind.__name__} \|([^|]*)\|", page, re.MULTILINE)
        assert re.findall(r"(\S+) `", row[1]) == [sizes[c] for c in re.findall(r"\d*\w", kind.LAYOUT.format)]
    for result in set(wire.Result) - {wire.Result.UNCONFIRMED}:
        assert f"| {result.value} | {result.name} |" in page


@pytest.mark.parametrize("package", PACKAGES)
def test_the_public_api_is_documented(package):
    module = import_module(package)
    for name in module.__all__:
        assert hasattr(module, name)
        assert re.search(rf"`{name}\b", text_of("python.md"))
