"""The pytest plugin, which gives users' tests the fixtures `fly`, `station` and `board`.

Every pytest run loads it, so heavy imports wait until they are used.
"""

import hashlib
import re
import shutil
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from firmware_iface.driver import BoardDriver
    from groundsim.station.station import GroundStation
    from hil.stepping import Flight

_FLIGHTS = pytest.StashKey[list["Flight"]]()
# The short options are never registered, since a suite that defines one of them could then not start.
_SHORT_OPTIONS = {"--board": "--flyaround-board", "--board-baud": "--flyaround-board-baud"}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("flyaround")
    group.addoption(
        "--flyaround-board",
        default="emulator",
        metavar="emulator|qemu|PORT",
        help="the board behind the fixtures. On a port, real valves fire. "
        "--board does the same, unless your suite defines it",
    )
    group.addoption(
        "--flyaround-board-baud",
        type=int,
        default=115_200,
        metavar="N",
        help="of the line to that board. --board-baud does the same, unless your suite defines it",
    )
    group.addoption(
        "--flyaround-board-file",
        metavar="FILE",
        help="a board file, which names that board's protocol and maps the valves to its channels",
    )
    group.addoption(
        "--flyaround-out",
        default="runs/failed",
        metavar="DIR",
        help="where failing tests keep their recordings and reports (default: %(default)s)",
    )


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, object, object]:
    """Rewrite `--board` and `--board-baud` to our long options, unless the user's suite defines them."""
    for option, value in pairwise(args):
        # Until the option is known, pytest takes its value for a path, and would seek conftest.py only there.
        if option in _SHORT_OPTIONS and value in early_config.known_args_namespace.file_or_dir:
            early_config.known_args_namespace.file_or_dir.remove(value)
    loaded = yield
    if any(word.partition("=")[0] in _SHORT_OPTIONS for word in args):
        _, unknown = parser.parse_known_and_unknown_args(args)
        for place, word in enumerate(args):
            option, equals, value = word.partition("=")
            if option in _SHORT_OPTIONS and word in unknown:
                args[place] = _SHORT_OPTIONS[option] + equals + value
    return loaded


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "flight(scenario, **keys): what the station fixture flies, as for fly")
    for short, ours in _SHORT_OPTIONS.items():
        # config.getoption("--board") falls back on an attribute of that name, if nobody defines the option.
        setattr(config.option, short, config.getoption(ours))
    if config.option.flyaround_board_file:
        from groundsim.textfile import InputError
        from hil.boards.opening import BoardChoice

        try:
            BoardChoice.of(*_board_options(config).values())
        except InputError as error:
            raise pytest.UsageError(str(error)) from None


def _board_options(config: pytest.Config) -> dict[str, Any]:
    """The options as arguments of `Flight`. A file is found from where pytest was started."""
    options, file = config.option, config.option.flyaround_board_file
    if file and (config.invocation_params.dir / file).exists():
        file = config.invocation_params.dir / file
    return {"board": options.flyaround_board, "baud": options.flyaround_board_baud, "board_file": file}


@pytest.fixture
def fly(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Callable[..., "Flight"]]:
    """Starts a `hil.Flight` on `--flyaround-board`: `fly("iss-inspection", seed=2, overrides={...})`."""
    from hil.stepping import Flight

    flights = request.node.stash[_FLIGHTS] = []
    with ExitStack() as stack:

        def start(*scenario: Any, **keys: Any) -> "Flight":
            if "out" not in keys:
                keys["out"] = tmp_path_factory.mktemp("flight")
                stack.callback(shutil.rmtree, keys["out"], ignore_errors=True)
            flight = Flight(*scenario, **{**_board_options(request.config), **keys})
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
    """A `firmware_iface.BoardDriver` on `--flyaround-board`. It is disarmed before and after the test."""
    from firmware_iface.connection import Connection
    from firmware_iface.driver import BoardDriver
    from firmware_iface.replugging import RepluggingPort
    from hil.boards.opening import BoardChoice, serve_board

    choice = BoardChoice.of(*_board_options(request.config).values())
    with serve_board(choice) as address:
        connection = Connection(RepluggingPort(address.url, address.settings))
        with BoardDriver._over(connection, choice.valves) as driver:
            yield driver


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    if call.excinfo and call.excinfo.errisinstance(AssertionError):
        _name_failed_checks(call.excinfo)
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


def _name_failed_checks(failure: pytest.ExceptionInfo[BaseException]) -> None:
    """Add the failed checks of each RunResult in an assertion as notes, since pytest cuts long reprs."""
    if running := sys.modules.get("hil.running"):
        # A rewritten assertion keeps each of its parts in a local variable.
        values = failure.traceback[-1].locals.values()
        results = {id(value): value for value in values if type(value) is running.RunResult}
        for result in results.values():
            for line in result.failures:
                failure.value.add_note(f"{result.summary['scenario']} failed {line}")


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
