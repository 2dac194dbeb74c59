"""A whole bench run: open the board, test it, leave it disarmed, and write the results."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from firmware_iface.connection import BoardPort, Connection
from firmware_iface.errors import LinkError
from firmware_iface.protocol.messages import Identity
from firmware_iface.protocol.wiring import named_channels
from firmware_iface.replugging import RepluggingPort
from firmware_iface.timing import WALL_CLOCK, Clock
from flightsw.commanding.fields import suggest
from groundsim.textfile import InputError
from hil.bench.probe import Probe
from hil.bench.suite import BENCH_FORMAT, QEMU_LIMITS, TESTS, describe_board, run_suite
from hil.bench.traffic import TRAFFIC_NAME, RecordedPort
from hil.boards.opening import QEMU, BoardChoice, serve_board
from hil.errors import RunInterruptedError
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, output_folder, write_text
from hil.rig.boards import describe_safety
from hil.rig.stopping import stop_on_signals

_CAVEATS = {
    "sensed": "Figures that rest on the board are its own word, from its sense lines and its clock.",
    "driven": "Figures that rest on the board are its own word. It has no sense lines, so they describe "
    "its drive signals, and cannot show a stuck or slow valve.",
}


@dataclass(frozen=True)
class BenchOptions:
    """The settings of a bench run, as `flyaround bench` takes them."""

    board: BoardChoice = BoardChoice()  # noqa: RUF009  (it is frozen)
    fault: str | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    only: tuple[str, ...] = ()
    min_on_us: int = 0
    soak_s: float = 4.0
    out: Path | None = None
    overwrite: bool = False
    report: bool = True


class BenchResult(NamedTuple):
    """The outcome of a bench run.

    `summary` is what summary.json holds. `cut_short` is the error that ended the run early, if any.
    """

    folder: Path
    summary: dict[str, Any]
    cut_short: LinkError | RunInterruptedError | None


def run_bench(
    options: BenchOptions, confirm: Callable[[Identity], None], announce: Callable[[str], None]
) -> BenchResult:
    """Test a board and write the results, even if the run is cut short.

    `confirm` is called before real hardware is fired, and raises to forbid that.
    """
    _check_options(options)
    tests = tuple(test for test in TESTS if test.name in options.only or not options.only)
    limits = {**(QEMU_LIMITS if options.board.board.lower() == QEMU else {}), **options.limits}
    with ExitStack() as stack:
        port, clock = stack.enter_context(open_board(options))
        port = RecordedPort(port, clock)
        stack.callback(port.finish)
        round_trip_s = options.limits.get("round-trip", 0) / 1e3
        board = stack.enter_context(closing(Connection(port, clock, round_trip_s=round_trip_s)))
        if options.board.is_hardware:
            confirm(board.identity)
        folder = output_folder(
            options.out, "bench", (SUMMARY_NAME, REPORT_NAME, TRAFFIC_NAME), options.overwrite
        )
        protocol = options.board.file.protocol if options.board.file else "native"
        port.record_to(
            folder / TRAFFIC_NAME, named_channels(board.identity.valves, options.board.valves), protocol
        )
        probe = Probe(board, stack.enter_context(stop_on_signals()), options.min_on_us, options.soak_s)
        checks, error = run_suite(probe, tests, limits, announce)
        if error:
            error = type(error)(f"{error}. {describe_safety(board.make_safe())}")
    described = describe_board(probe, options.board.board)
    summary = {
        "format": BENCH_FORMAT,
        "passed": all(check["passed"] for check in checks),
        "cut_short": error and str(error),
        "board": described,
        "caveat": _CAVEATS[described["edges"]],
        "checks": checks,
    }
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    if options.report:
        from hil.bench.report import redraw

        redraw(folder)
    return BenchResult(folder, summary, error)


@contextmanager
def open_board(options: BenchOptions) -> Iterator[tuple[BoardPort, Clock]]:
    """The port of the board that the options name, and the clock that it runs on."""
    with serve_board(options.board, options.fault) as address:
        yield RepluggingPort(address.url, address.settings), WALL_CLOCK


def _check_options(options: BenchOptions) -> None:
    names = [test.name for test in TESTS]
    for name in (*options.limits, *options.only):
        if name not in names:
            raise InputError(f"the bench has no check called {name!r}; {suggest(name, names)}")
