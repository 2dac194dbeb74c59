"""The docs' examples run, and their tables agree with the code."""

import ast
import re
import shlex
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import pytest

from firmware_iface.protocol import messages as wire
from flightsw.events import Fault
from flightsw.fdir.table import RULES, fault_table
from flightsw.modes import mode_diagram
from groundsim.station.reference import reference_tables
from groundsim.tables.problems import all_keys
from hil.bench.running import OpenedBoard
from hil.scenario.schema import Scenario
from tests.virtual_board import VirtualBoard

ROOT = Path(__file__).parents[1]
PACKAGES = ["firmware_iface", "flightsw", "groundsim", "hil"]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks_of(name):
    """The language and the text of each of a page's code blocks."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text_of(name), re.DOTALL | re.MULTILINE)


def run_examples(name, cli):
    """Run a page's blocks, and give what its commands printed.

    A block that starts `# some.file` is saved under that name. A `console` block is not run.
    """
    printed = ""
    for language, code in blocks_of(name):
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
                    printed += outcome.out
    return printed


@pytest.mark.parametrize("name", PAGES)
def test_a_pages_links_lead_somewhere(name):
    links = re.findall(r"\]\(([^)#]+)", text_of(name))
    assert [link for link in links if not (PAGES[name].parent / link).exists()] == []


@pytest.mark.parametrize("name", [name for name in PAGES if name != "tutorial.md"])
def test_a_pages_examples_run(name, cli):
    run_examples(name, cli)


def test_the_tutorial_runs_and_prints_what_it_shows(cli, virtual_time, monkeypatch):
    """Its two real-time commands run on simulated time. In the output that it shows, … is any text."""
    printed = run_examples("tutorial.md", cli)
    bench, flight = re.findall(r"^flyaround (.*--board emulator.*)", text_of("tutorial.md"), re.MULTILINE)

    flown = cli(*flight.replace("--speed 1", "--in-process --no-report").split())
    assert flown.status == 0, flown.out + flown.err

    def open_board(options):
        board = VirtualBoard(virtual_time, valves=options.board.emulator_config().valves)
        return nullcontext(OpenedBoard(board, virtual_time, None))

    monkeypatch.setattr("hil.bench.running.open_board", open_board)
    benched = cli(*bench.split(), "--no-report")
    assert benched.status == 0, benched.out + benched.err

    shown = "".join(code for language, code in blocks_of("tutorial.md") if language == "text")
    for line in shown.splitlines():
        assert re.search(re.escape(line).replace("…", ".*"), (printed + benched.out).replace("\\", "/")), line


def test_the_files_that_contributors_are_sent_to_exist():
    paths = re.findall(r"`([\w.]+/[\w./-]*)`", text_of("contributing.md"))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_testing_page_has_every_stored_folder_and_no_other():
    cells = re.findall(r"^\| (`.*?`) \|", text_of("testing.md").partition("| Folder |")[2], re.MULTILINE)
    listed = set(re.findall(r"`([\w-]+-[\d.]+)`", " ".join(cells)))
    assert listed == {path.name for path in (ROOT / "tests/stored").iterdir() if path.is_dir()}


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
