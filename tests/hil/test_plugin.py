"""The pytest plugin, in suites of its users."""

import subprocess
import sys
from pathlib import Path

import pytest

from hil.results.log import read_log

USERS_TESTS = """
import hil

def test_flies(fly):
    flight = fly("bench-hop")
    flight.run_until(1)
    flight.inject("sensor-dropout", duration_s=2)
    flight.wait_for("sensor-dropout", timeout_s=2)

def test_talks(board):
    assert not board.status().armed

def test_times_out(fly):
    fly("bench-hop").wait_for("abort", timeout_s=1)

def test_misses_its_limits():
    limits = {"miss_m": 0.00012, "miss_m_s": 0.000034, "delta_v_m_s": 0.0056, "hold_m": 0.00078}
    assert hil.run("bench-hop", overrides={"limits": limits}, in_process=True, report=False).passed
"""
PRINTS_THE_OPTIONS = """
def test_options(pytestconfig):
    names = ("--board", "--flyaround-board", "--flyaround-board-baud")
    print("options:", *map(pytestconfig.getoption, names))
"""
OWN_OPTION = """
def pytest_addoption(parser):
    parser.addoption("{option}", default="theirs")
"""


def run_pytest(*arguments):
    # Only our plugin is loaded, which halves the time.
    plugins = ("--disable-plugin-autoload", "-p", "flyaround")
    command = [sys.executable, "-m", "pytest", "-rA", *plugins, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def test_failing_tests_say_why_and_only_they_keep_their_results():
    Path("test_mine.py").write_text(USERS_TESTS)
    out = run_pytest("--junitxml=junit.xml")
    assert "2 failed, 2 passed" in out
    (folder,) = Path("runs/failed").iterdir()
    assert str(folder.resolve() / "report.html") in out
    assert "no 'abort' event came by 0.9 s" in out
    assert read_log(folder).ending.board_is_safe
    assert (folder / "report.html").exists()
    for text in (out, Path("junit.xml").read_text()):
        for name, limit in (
            ("waypoint-position", "m, limit 0.00012"),
            ("waypoint-velocity", "m/s, limit 3.4e-05"),
            ("hold-excursion", "m, limit 0.00078"),
            ("delta-v", "m/s, limit 0.0056"),
        ):
            assert any(f"bench-hop failed {name}: " in line and limit in line for line in text.splitlines())


@pytest.mark.parametrize(
    ("conftest", "arguments", "options"),
    [
        (None, [], "emulator emulator 115200"),
        (None, ["--board", "COM7", "--board-baud=9600"], "COM7 COM7 9600"),
        (None, ["--flyaround-board=COM7", "--flyaround-board-baud", "9600"], "COM7 COM7 9600"),
        ("conftest.py", [], "theirs emulator 115200"),
        ("conftest.py", ["--board", "rev-b", "--flyaround-board", "COM7"], "rev-b COM7 115200"),
        # A port's name is also a path that exists.
        ("conftest.py", ["--board", "..", "--board-baud", "9600"], ".. emulator 9600"),
        ("deep/conftest.py", [], "theirs emulator 115200"),
    ],
)
def test_the_short_options_are_ours_unless_the_suite_has_taken_them(
    conftest, arguments, options, monkeypatch
):
    Path("suite/deep").mkdir(parents=True)
    monkeypatch.chdir("suite")
    Path("deep/test_mine.py").write_text(PRINTS_THE_OPTIONS)
    if conftest:
        Path(conftest).write_text(OWN_OPTION.format(option="--board"))
    assert f"options: {options}\n" in run_pytest(*arguments)


def test_a_bad_board_file_is_one_usage_error():
    Path("bad.toml").write_text("baud = 3")
    command = [sys.executable, "-m", "pytest", "--flyaround-board-file=bad.toml"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert "bad.toml: baud: must be greater than or equal to 300" in done.stderr
