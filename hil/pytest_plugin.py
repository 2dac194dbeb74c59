"""Fixtures for users' own tests. Every pytest run loads this, so heavy imports wait until they are used."""

import hashlib
import re
import shutil
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from firmware_iface.driver import BoardDriver
    from groundsim.station.station import GroundStation
    from hil.stepping import Flight

_FLIGHTS = pytest.StashKey[list["Flight"]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("flyaround")
    group.addoption(
        "--board",
        dest="flyaround_board",
        default="emulator",
        metavar="emulator|qemu|PORT",
        help="the board behind the fly and board fixtures. On a port, real valves fire",
    )
    group.addoption("--board-baud", type=int, default=115_200, metavar="N", help="of the line to that board")
    group.addoption(
        "--flyaround-out",
        default="runs/failed",
        metavar="DIR",
        help="where failing tests keep their recordings and reports (default: %(default)s)",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "flight(scenario, **keys): what the station fixture flies, as for fly")


@pytest.fixture
def fly(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Callable[..., "Flight"]]:
    """Starts a `hil.Flight` on `--board`: `fly("iss-inspection", seed=2, overrides={...})`."""
    from hil.stepping import Flight

    flights = request.node.stash[_FLIGHTS] = []
    options = request.config.option
    with ExitStack() as stack:

        def start(*scenario: Any, **keys: Any) -> "Flight":
            if "out" not in keys:
                keys["out"] = tmp_path_factory.mktemp("flight")
                stack.callback(shutil.rmtree, keys["out"], ignore_errors=True)
            flight = Flight(
                *scenario, **{"board": options.flyaround_board, "baud": options.board_baud, **keys}
            )
            flights.append(stack.enter_context(flight))
            return flight

        yield start


@pytest.fixture
def station(request: pytest.FixtureRequest, fly: Callable[..., "Flight"]) -> "GroundStation":
    """A `groundsim.GroundStation` on a flight of its own, which `@pytest.mark.flight(...)` may choose."""
    chosen = request.node.get_closest_marker("flight")
    return (fly(*chosen.args, **chosen.kwargs) if chosen else fly()).station(request.node.name)


@pytest.fixture
def board(request: pytest.FixtureRequest) -> Iterator["BoardDriver"]:
    """A `firmware_iface.BoardDriver` on `--board`. It is disarmed before and after the test."""
    from firmware_iface import BoardDriver, serve_emulator
    from hil.rig.boards import board_url

    options = request.config.option
    with ExitStack() as stack:
        url = stack.enter_context(board_url(options.flyaround_board)) or stack.enter_context(serve_emulator())
        yield stack.enter_context(closing(BoardDriver(url, baud=options.board_baud)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if not report.failed or _FLIGHTS not in item.stash or call.when == "teardown":
        return report
    if call.excinfo and call.excinfo.errisinstance(sys.modules["hil.errors"].NeedsEmulatorError):
        report.outcome = "skipped"
        report.longrepr = (str(item.path), (item.location[1] or 0) + 1, f"Skipped: {call.excinfo.value}")
    elif flights := item.stash[_FLIGHTS]:
        kept = [_keep(flight, item, number) for number, flight in enumerate(flights, 1)]
        report.sections.append(("flyaround", "\n".join(kept)))
    return report


def _keep(flight: "Flight", item: pytest.Item, number: int) -> str:
    # Tests whose names differ only in punctuation still get a folder each.
    mark = hashlib.sha256(item.nodeid.encode()).hexdigest()[:6]
    name = re.sub(r"[^\w.]+", "-", item.name)[:80].strip("-") + f"-{mark}-{number}"
    folder = item.config.invocation_params.dir / item.config.option.flyaround_out / name
    try:
        report = flight.write_report()
        shutil.copytree(flight.folder, folder, dirs_exist_ok=True)
    except Exception as error:
        return f"the recording could not be kept: {error}"
    return f"recording and report: {folder / report.name}"
