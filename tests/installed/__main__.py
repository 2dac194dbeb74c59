"""Installs a wheel or a git URL in a clean environment, away from the checkout, and uses it as a newcomer.

`make wheel` runs it. It needs only the standard library, and is no part of `make test`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
PACKAGES = ("firmware_iface", "flightsw", "groundsim", "hil")
PATIENCE_S = 600
USERS_TESTS = """
def test_the_station_reaches_a_flight(station):
    station.send("safe").wait(timeout_s=5)
    assert not station.telemetry.armed

def test_the_board_boots_disarmed(board):
    assert not board.status().armed
"""


class Newcomer:
    def __init__(self, folder):
        venv.create(folder / "venv", with_pip=True)
        self._scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.home = folder / "home"
        self.home.mkdir()

    def run(self, program, *arguments, status=0):
        """What it printed: standard error if it is meant to fail."""
        words = list(map(str, arguments))
        print(program, *words, flush=True)
        done = subprocess.run(
            [self._scripts / program, *words],
            cwd=self.home,
            env={key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "MYPYPATH")},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_S,
        )
        assert done.returncode == status, f"exit status {done.returncode}\n{done.stdout}{done.stderr}"
        return done.stderr if status else done.stdout

    def flyaround(self, *arguments):
        return json.loads(self.run("flyaround", *arguments, "--json"))

    def has_report(self, folder):
        return "<svg" in (self.home / folder / "report.html").read_text(encoding="utf-8")


def shipped(pattern):
    return {path.stem for path in CHECKOUT.glob(pattern)}


def check_files(site):
    """Build tools drop whatever .gitignore matches, without a word."""
    ours = (path for name in PACKAGES for path in (CHECKOUT / name).rglob("[!.]*") if path.is_file())
    names = [path.relative_to(CHECKOUT) for path in ours if "__pycache__" not in path.parts]
    missing = [str(name) for name in names if not (site / name).is_file()]
    assert not missing, f"not installed: {', '.join(missing)}"


def check_runs(user, site):
    user.run("flyaround", "run")
    (folder,) = (user.home / "runs").iterdir()
    assert user.has_report(folder)
    user.run("flyaround", "view", folder)
    assert "Plotly" in (folder / "view.html").read_text(encoding="utf-8")
    listing = user.run("flyaround", "scenarios")
    assert [name for name in shipped("hil/scenario/shipped/*.toml") if name not in listing] == []
    quickly = ("--in-process", "--no-report")
    assert user.flyaround("run", "own-guidance", *quickly)["passed"]
    assert user.flyaround("run", "--script", site / "hil/examples/detour.py", *quickly)["passed"]
    user.flyaround("campaign", "bench-hop", "--runs", 2, "--jobs", 2, "--out", "campaign")
    assert user.has_report("campaign")


def check_ground(user):
    examples = user.flyaround("plan", "rendezvous")["examples"]
    assert set(examples) == shipped("groundsim/rendezvous/examples/*.toml")
    assert len(user.flyaround("plan", "rendezvous", "same-day")["burns"]) == 4
    user.run("flyaround", "ground", "xtce", "--config", "yamcs")
    assert {path.stem for path in (user.home / "yamcs/etc").iterdir()} == shipped("groundsim/yamcs/etc/*")


def check_boards(user):
    has_tools = all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm")))
    board = "qemu" if has_tools or os.environ.get("FLYAROUND_REQUIRE_TOOLS") else "emulator"
    if board != "qemu":
        print("the firmware is not built: apt-get install gcc-arm-none-eabi qemu-system-arm")
    assert user.flyaround("bench", "--board", board, "--only", "identity", "--out", "bench")["passed"]
    assert user.has_report("bench")
    (user.home / "test_mine.py").write_text(USERS_TESTS, encoding="utf-8")
    assert "2 passed" in user.run("pytest", "test_mine.py")


def check_missing_extras(user):
    # Both refuse before they connect to anything.
    nowhere = "tcp://127.0.0.1:0"
    assert "[yamcs]" in user.run("flyaround", "ground", "gateway", "--rig", nowhere, status=2)
    campaign = ("campaign", "bench-hop", "--runs", 1, "--scheduler", nowhere)
    assert "[dask]" in user.run("flyaround", *campaign, status=2)
    assert "[mesh]" in user.run("flyaround", "run", "station-inspection", status=2)
    assert "[precise]" in user.run("flyaround", "run", "--set", "truth.model=precise", status=2)


def check_types(user):
    user.run("pip", "install", "--quiet", "mypy")
    lister = user.home / "list_names.py"
    lister.write_text(
        "".join(f"import {p}\nprint(*('{p}.' + name for name in {p}.__all__))\n" for p in PACKAGES), "utf-8"
    )
    names = user.run("python", lister.name).split()
    lines = [*(f"import {package}" for package in PACKAGES), *(f"reveal_type({name})" for name in names)]
    (user.home / "every_name.py").write_text("\n".join(lines), encoding="utf-8")
    shutil.copy(HERE / "typed_script.py", user.home)
    said = user.run("mypy", "--strict", "every_name.py", "typed_script.py")
    types = dict(zip(names, re.findall(r'Revealed type is "(.*)"', said), strict=True))
    untyped = [name for name, kind in types.items() if kind == "Any" or kind.endswith("-> Any")]
    assert not untyped, f"typed as Any: {', '.join(untyped)}"
    user.run("python", "typed_script.py")


def main(source):
    with tempfile.TemporaryDirectory() as folder:
        user = Newcomer(Path(folder))
        user.run("pip", "install", "--quiet", Path(source).resolve() if Path(source).exists() else source)
        site = Path(user.run("python", "-c", "import hil; print(hil.__file__)").strip()).parents[1]
        assert site.resolve().is_relative_to(Path(folder).resolve()), f"hil came from {site}"
        check_files(site)
        check_runs(user, site)
        check_ground(user)
        check_boards(user)
        check_missing_extras(user)
        check_types(user)
    print(f"{source} works")


if len(sys.argv) != 2:
    sys.exit("usage: python -m tests.installed WHEEL|URL")
main(sys.argv[1])
