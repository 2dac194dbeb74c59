"""A whole bench run: open the board, test it, leave it disarmed, and write the results."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from firmware_iface.connection import Connection
from firmware_iface.errors import LinkError
from firmware_iface.port import DEFAULT_BAUD
from firmware_iface.protocol.messages import Identity
from firmware_iface.serving import serve_emulator
from flightsw.commanding.fields import suggest
from groundsim.textfile import InputError
from hil.bench.probe import Probe
from hil.bench.suite import BENCH_FORMAT, QEMU_LIMITS, TESTS, describe_board, run_suite
from hil.errors import RunInterruptedError
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, output_folder, write_text
from hil.rig.boards import EMULATOR, QEMU, board_url, describe_safety, is_hardware
from hil.rig.stopping import stop_on_signals

_CAVEATS = {
    "sensed": "Figures that rest on the board are its own word, from its sense lines and its clock.",
    "driven": "Figures that rest on the board are its own word. It has no sense lines, so they describe "
    "its drive signals, and cannot show a stuck or slow valve.",
}


@dataclass(frozen=True)
class BenchOptions:
    board: str = EMULATOR
    baud: int = DEFAULT_BAUD
    fault: str | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    only: tuple[str, ...] = ()
    min_on_us: int = 0
    soak_s: float = 4.0
    out: Path | None = None
    overwrite: bool = False
    report: bool = True


def run_bench(
    options: BenchOptions, confirm: Callable[[Identity], None], announce: Callable[[str], None]
) -> tuple[Path, dict[str, Any]]:
    """The results' folder, and the summary. `confirm` raises if a real board's valves may not be fired."""
    _check_options(options)
    tests = tuple(test for test in TESTS if test.name in options.only or not options.only)
    limits = {**(QEMU_LIMITS if options.board.lower() == QEMU else {}), **options.limits}
    with ExitStack() as stack:
        url = stack.enter_context(board_url(options.board)) or stack.enter_context(
            serve_emulator(fault=options.fault, baud=options.baud)
        )
        round_trip_s = options.limits.get("round-trip", 0) / 1e3
        board = stack.enter_context(closing(Connection(url, options.baud, round_trip_s=round_trip_s)))
        if is_hardware(options.board):
            confirm(board.identity)
        folder = output_folder(options.out, "bench", (SUMMARY_NAME, REPORT_NAME), options.overwrite)
        probe = Probe(board, stack.enter_context(stop_on_signals()), options.min_on_us, options.soak_s)
        try:
            checks = run_suite(probe, tests, limits, announce)
        except (LinkError, RunInterruptedError) as error:
            raise type(error)(f"{error}. {describe_safety(board.make_safe())}") from None
    described = describe_board(probe, options.board)
    result = {
        "format": BENCH_FORMAT,
        "passed": all(check["passed"] for check in checks),
        "board": described,
        "caveat": _CAVEATS[described["edges"]],
        "checks": checks,
    }
    write_text(folder / SUMMARY_NAME, json.dumps(result, indent=2) + "\n")
    if options.report:
        from hil.plotting.bench import render_bench_report

        write_text(folder / REPORT_NAME, render_bench_report(probe, result))
    return folder, result


def _check_options(options: BenchOptions) -> None:
    names = [test.name for test in TESTS]
    for name in (*options.limits, *options.only):
        if name not in names:
            raise InputError(f"the bench has no check called {name!r}; {suggest(name, names)}")
