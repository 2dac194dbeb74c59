"""The bench's table of checks, and the loop that runs them and disarms the board after each."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from firmware_iface.errors import CommandRefusedError, LinkError
from hil.bench import link_checks, refusal_checks, shutting_checks, timing_checks, valve_checks
from hil.bench.findings import Finding, NotApplicableError
from hil.bench.probe import Probe
from hil.errors import RunInterruptedError
from hil.results.checks import Check

BOARD, HOST = "board", "host"
ENDURANCE = "endurance"
_STALLS_TOLERATED = 3
_ONLY_THE_BRIDGE = "it would test flyaround's bridge, and not the device"


class BenchCheck(NamedTuple):
    """The definition of one bench check: how it is measured, and its limit.

    `rests_on` names the source of the value: the board's own reports, or the host's clock. A check that is
    `native_only` tests logic that a bridge supplies for a device of another protocol.
    """

    name: str
    measure: Callable[[Probe], Finding]
    limit: float = 0
    unit: str = "faults"
    rests_on: str = BOARD
    opens_valves: bool = True
    native_only: bool = False


# The checks that the valves can be shut come first, before those that fire many pulses.
TESTS = (
    BenchCheck("identity", refusal_checks.identity, opens_valves=False, native_only=True),
    BenchCheck("boots-safe", refusal_checks.boots_safe, opens_valves=False, native_only=True),
    BenchCheck("refuses-disarmed", refusal_checks.refuses_disarmed, native_only=True),
    BenchCheck("each-valve", valve_checks.each_valve),
    BenchCheck("cancel", shutting_checks.cancel, 20, "ms"),
    BenchCheck("isolation", shutting_checks.isolation, 20, "ms"),
    BenchCheck("close-all", shutting_checks.close_all),
    BenchCheck("outside-disarm", shutting_checks.outside_disarm, native_only=True),
    BenchCheck("watchdog", shutting_checks.watchdog, 20, "ms"),
    BenchCheck("status-masks", valve_checks.status_masks, native_only=True),
    BenchCheck("valve-reports", valve_checks.valve_reports, native_only=True),
    BenchCheck("arming", refusal_checks.arming, native_only=True),
    BenchCheck("limits", refusal_checks.limits, native_only=True),
    BenchCheck("queue-full", refusal_checks.queue_full, native_only=True),
    BenchCheck("sessions", link_checks.sessions, native_only=True),
    BenchCheck("bad-commands", link_checks.bad_commands, native_only=True),
    BenchCheck("bad-checksums", link_checks.bad_checksums, native_only=True),
    BenchCheck("duplicates", link_checks.duplicates, native_only=True),
    BenchCheck("garbage", link_checks.garbage, native_only=True),
    BenchCheck("open-delay", timing_checks.open_delay, 20, "ms"),
    BenchCheck("close-delay", timing_checks.close_delay, 20, "ms"),
    BenchCheck("on-time-error", timing_checks.on_time_error, 3, "ms"),
    BenchCheck("on-time-jitter", timing_checks.on_time_jitter, 0.5, "ms"),
    BenchCheck("simultaneous", timing_checks.simultaneous, 3, "ms"),
    BenchCheck("soak", valve_checks.soak),
    BenchCheck("round-trip", link_checks.round_trip, 30, "ms", HOST, opens_valves=False, native_only=True),
    BenchCheck(
        "clock-drift", link_checks.clock_drift, 500, "ppm", HOST, opens_valves=False, native_only=True
    ),
)
_ENDS_SHUT = BenchCheck("ends-shut", shutting_checks.ends_shut, opens_valves=False)


class SuiteResult(NamedTuple):
    """The results of the suite, with a row for every check.

    If the error `cut_short` ended the suite early, the checks that were not reached count as failed. So do
    those that a `hazard` forbade.
    """

    checks: list[dict[str, Any]]
    cut_short: LinkError | RunInterruptedError | None
    hazard: str | None


def run_suite(
    probe: Probe, tests: Sequence[BenchCheck], limits: Mapping[str, float], announce: Callable[[str], None]
) -> SuiteResult:
    checks: list[dict[str, Any]] = []
    runner, cut_short, is_bridged = _Runner(probe), None, probe.settings.is_bridged
    for test in (*tests, _ENDS_SHUT):
        started_us = probe.clock.now_us()
        skipped = _ONLY_THE_BRIDGE if test.native_only and is_bridged else None
        check = Check(test.name, None, limits.get(test.name, test.limit), test.unit, f"not run: {cut_short}")
        if cut_short is None and not skipped:
            if test is not _ENDS_SHUT:
                announce(test.name)
            try:
                try:
                    check = runner.measure(test, check)
                except NotApplicableError as reason:
                    skipped = str(reason)
                _disarm(probe, test)
            except (LinkError, RunInterruptedError) as error:
                cut_short, check = error, check._replace(value=None, detail=f"{error}")
        checks.append(
            {
                **check.as_json(),
                "passed": None if skipped else check.passed,
                "skipped": skipped,
                "rests_on": HOST if is_bridged else test.rests_on,
                "detail": skipped or check.detail,
                "duration_s": (probe.clock.now_us() - started_us) / 1e6,
            }
        )
    return SuiteResult(checks, cut_short, runner.hazard_met)


class _Runner:
    """Runs one check after another, and remembers a hazard that forbids opening any more valves."""

    def __init__(self, probe: Probe) -> None:
        self.hazard_met: str | None = None  # once it has kept a check from running
        self._probe = probe
        self._hazard: str | None = None

    def measure(self, test: BenchCheck, blank: Check) -> Check:
        """Run one check. If it fails while the host stalls, repeat it, because the board is not to blame."""
        board = self._probe.board
        for repeats in range(_STALLS_TOLERATED + 1):
            stalls, check = board.host_stalls, self._measure_once(test, blank)
            if has_stalled := board.host_stalls > stalls:
                self._probe.measured.clear()
            if check.passed or not has_stalled or repeats == _STALLS_TOLERATED:
                break
            _disarm(self._probe, test)
        note = "the host stalled meanwhile" if has_stalled and not check.passed else ""
        note = note or "repeated after a stall of the host" * bool(repeats)
        return check._replace(detail="; ".join(filter(None, (check.detail, note))))

    def _measure_once(self, test: BenchCheck, blank: Check) -> Check:
        probe = self._probe
        if fault := probe.board.link.board.clock_fault:
            raise LinkError(fault)
        try:
            self._hazard = self._hazard or _start_afresh(probe)
            if self._hazard and test.opens_valves:
                self.hazard_met = self._hazard
                return blank._replace(detail=f"not run, as {self._hazard}")
            value, detail = test.measure(probe)
        except (CommandRefusedError, LinkError) as error:
            return blank._replace(detail=str(error))
        return blank._replace(value=value, detail=detail)


def _disarm(probe: Probe, after: BenchCheck) -> None:
    if not probe.make_safe():
        cause = probe.board.port.why_lost or "it stopped answering, or stays armed"
        raise LinkError(f"the board could not be disarmed after the {after.name} check: {cause}")


def _start_afresh(probe: Probe) -> str | None:
    """Start a new session with the board. Return the hazard that forbids opening a valve, if any."""
    probe.board.new_session()
    left_open = probe.open_valves()
    probe.board.take_edges()
    return f"{left_open[0]} is stuck open" if left_open else None
