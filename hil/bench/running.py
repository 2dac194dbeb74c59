"""A whole bench run: open the board, test it, leave it disarmed, and write the results."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from firmware_iface.connection import BoardPort, Connection
from firmware_iface.errors import LinkError
from firmware_iface.protocol.messages import Identity
from firmware_iface.protocol.wiring import wiring_problem
from firmware_iface.replugging import RepluggingPort
from firmware_iface.timing import WALL_CLOCK, Clock
from flightsw.commanding.fields import suggest
from groundsim.textfile import InputError
from hil.bench import record
from hil.bench.endurance import Endurance, ShowProgress
from hil.bench.limits import DEFAULT_LIMITS, changed_limits
from hil.bench.probe import SETTLING_US, Probe, ProbeSettings
from hil.bench.samples import EDGES_NAME, SAMPLES_NAME
from hil.bench.suite import ENDURANCE, TESTS, BenchCheck, SuiteResult, run_suite
from hil.bench.summary import BENCH_FORMAT
from hil.bench.traffic import TRAFFIC_NAME, RecordedPort
from hil.bench.valves import ValvesUnderTest
from hil.boards.opening import QEMU, BoardChoice, BridgeRecord, bridge_record, serve_board
from hil.errors import RigError, RunInterruptedError
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, check_outputs, output_folder, write_text
from hil.rig.boards import describe_safety
from hil.rig.stopping import stop_on_signals

FILE_NAMES = (SUMMARY_NAME, REPORT_NAME, SAMPLES_NAME, TRAFFIC_NAME, EDGES_NAME)
# A bridge answers only when the device has.
_BRIDGE_ROUND_TRIP_S = 0.2
_SETTLING_MARGIN_US = 30_000
_LONGEST_SETTLING_US = 400_000


@dataclass(frozen=True)
class BenchOptions:
    """The settings of a bench run, as `flyaround bench` takes them."""

    board: BoardChoice = BoardChoice()  # noqa: RUF009  (it is frozen)
    fault: str | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    only: tuple[str, ...] = ()
    min_on_us: int = 0
    soak_s: float = 4.0
    cycles: int = 0
    out: Path | None = None
    overwrite: bool = False
    report: bool = True


class BenchResult(NamedTuple):
    """The outcome of a bench run.

    `summary` is what summary.json holds. `cut_short` is the error that ended the run early, if any.
    """

    folder: Path
    summary: dict[str, Any]
    cut_short: LinkError | RunInterruptedError | RigError | None


class OpenedBoard(NamedTuple):
    """A board's port and the clock that it runs on. `bridge` gives the record of its bridge, if any."""

    port: BoardPort
    clock: Clock
    bridge: Callable[[], BridgeRecord | None] | None = None


def run_bench(
    options: BenchOptions,
    confirm: Callable[[Identity, str], None],
    announce: Callable[[str], None],
    show_progress: ShowProgress = lambda cycles: nullcontext(lambda done: None),
) -> BenchResult:
    """Test a board and write the results, even if the run is cut short.

    `confirm` is told what will be fired before real hardware is, and raises to forbid that.
    """
    _check_options(options)
    result = None
    try:
        with open_board(options) as opened, ExitStack() as stack:
            result, probe = _test(options, opened, stack, confirm, announce, show_progress)
    except LinkError as error:
        # A bridge says only as it ends that it could not shut the device's valves.
        if result is None:
            raise
        cause = LinkError(f"{result.cut_short}; {error}" if result.cut_short else error)
        result.summary.update(passed=False, partial="it was cut short", cut_short=str(cause))
        result = result._replace(cut_short=cause)
    write_text(result.folder / SUMMARY_NAME, json.dumps(result.summary, indent=2) + "\n")
    write_text(result.folder / SAMPLES_NAME, json.dumps(asdict(probe.samples), separators=(",", ":")) + "\n")
    if options.report:
        from hil.bench.report import redraw

        redraw(result.folder)
    return result


@contextmanager
def open_board(options: BenchOptions) -> Iterator[OpenedBoard]:
    with serve_board(options.board, options.fault) as address:
        bridge = (lambda: bridge_record(address)) if address.is_bridged else None
        yield OpenedBoard(RepluggingPort(address.url, address.settings), WALL_CLOCK, bridge)


def _test(
    options: BenchOptions,
    opened: OpenedBoard,
    stack: ExitStack,
    confirm: Callable[[Identity, str], None],
    announce: Callable[[str], None],
    show_progress: ShowProgress,
) -> tuple[BenchResult, Probe]:
    choice, date = options.board, datetime.now(UTC).isoformat(timespec="seconds")
    port = RecordedPort(opened.port, opened.clock, opened.bridge)
    stack.callback(port.finish)
    round_trip_s = _BRIDGE_ROUND_TRIP_S if opened.bridge else options.limits.get("round-trip", 0) / 1e3
    board = stack.enter_context(closing(Connection(port, opened.clock, round_trip_s=round_trip_s)))
    _check_board(options, board.identity)
    edge_gap_us = board.identity.min_on_us if opened.bridge else 0
    changed = changed_limits(options.limits, choice.board.lower() == QEMU, edge_gap_us)
    limits = DEFAULT_LIMITS | {name: each["limit"] for name, each in changed.items()}
    valves = ValvesUnderTest(board.identity.valves, choice.valves_on(board.identity))
    probe = Probe(board, valves, _probe_settings(options, limits, edge_gap_us))
    if choice.is_hardware:
        confirm(board.identity, _what_is_fired(probe, options))
    folder = output_folder(options.out, "bench", FILE_NAMES, options.overwrite)
    probe.stop = stack.enter_context(stop_on_signals())
    port.record_to(folder / TRAFFIC_NAME, valves.channels, choice.protocol, probe.stop)

    # Only sensed edges can show that a valve is growing slow.
    latest_ms = (limits["open-delay"], limits["close-delay"]) if probe.is_sensed else (math.inf, math.inf)
    endurance = Endurance(options.cycles, latest_ms, show_progress)
    tests = [test for test in TESTS if test.name in options.only or not options.only]
    suite = run_suite(
        probe, tests + [BenchCheck(ENDURANCE, endurance.measure)] * bool(options.cycles), limits, announce
    )

    bridge = opened.bridge() if opened.bridge else None
    error: LinkError | RunInterruptedError | RigError | None = port.write_error or suite.cut_short
    if error:
        fault = "".join(f". The device: {fault}" for fault in bridge.faults[-1:]) if bridge else ""
        error = type(error)(f"{error}{fault}. {describe_safety(probe.make_safe())}")
    summary = {
        "format": BENCH_FORMAT,
        "passed": not error and all(check["passed"] or check["skipped"] for check in suite.checks),
        "partial": _why_partial(len(tests), suite, error),
        "cut_short": error and str(error),
        "date": date,
        **record.describe_setup(probe, choice),
        "bridge": bridge and {"protocol": choice.protocol, **bridge.summary()},
        "changed_limits": changed,
        "caveat": bridge.rests_on if bridge else record.caveat(probe),
        "checks": suite.checks,
        "result_codes": record.count_result_codes(probe),
        "valves": record.describe_valves(probe, choice),
        "endurance": endurance.as_json(probe) if options.cycles else None,
    }
    return BenchResult(folder, summary, error), probe


def _probe_settings(options: BenchOptions, limits: Mapping[str, float], edge_gap_us: int) -> ProbeSettings:
    slowest_us = 1e3 * max(limits["open-delay"], limits["close-delay"])
    settling_us = round(min(max(SETTLING_US, slowest_us + _SETTLING_MARGIN_US), _LONGEST_SETTLING_US))
    # A host-timed pulse needs room for a read-back between its two edges.
    return ProbeSettings(max(options.min_on_us, 2 * edge_gap_us), options.soak_s, settling_us, edge_gap_us)


def _what_is_fired(probe: Probe, options: BenchOptions) -> str:
    valves = probe.valves
    named = ", ".join(map(valves.name, sorted({*valves.channels.values(), *valves.feeds})))
    cycles = f", and then {options.cycles} times each" * bool(options.cycles)
    longer = " (isolation valves for longer)" * bool(valves.feeds)
    length = f"for up to {probe.limits.max_on_us / 1e6:g} s at a time{longer}, and some of them together"
    return f"{named if options.board.valves or options.board.layout else 'every valve'}, {length}{cycles}"


def _why_partial(chosen: int, suite: SuiteResult, error: Exception | None) -> str | None:
    reasons = (
        f"only {chosen} of the {len(TESTS)} checks were chosen" * (chosen < len(TESTS)),
        suite.hazard and f"checks were left out, as {suite.hazard}",
        "it was cut short" * bool(error),
    )
    return "; ".join(filter(None, reasons)) or None


def _check_options(options: BenchOptions) -> None:
    for name in (*options.limits, *options.only):
        if name not in DEFAULT_LIMITS:
            raise InputError(f"the bench has no check called {name!r}; {suggest(name, list(DEFAULT_LIMITS))}")
        if name == ENDURANCE and not options.cycles:
            raise InputError(f"the {ENDURANCE} check needs a number of cycles; give it with --cycles")
    if options.out:
        check_outputs(*(options.out / name for name in FILE_NAMES), overwrite=options.overwrite)


def _check_board(options: BenchOptions, identity: Identity) -> None:
    if problem := wiring_problem(identity.valves, options.board.valves or {}):
        raise InputError(
            f"{options.board.source or '--scenario'}: valves: the board ({identity.name}) {problem}"
        )
    if options.min_on_us > identity.max_on_us:
        raise InputError(f"--min-on-ms: the board allows no pulse over {identity.max_on_us / 1e3:g} ms")
