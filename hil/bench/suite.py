"""The bench's table of checks, and the loop that runs them and disarms the board after each."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from firmware_iface.errors import CommandRefusedError, LinkError
from firmware_iface.protocol.messages import Capability
from hil.bench import link_checks, safety_checks, valve_checks
from hil.bench.probe import Finding, Probe
from hil.errors import RunInterruptedError
from hil.results.checks import Check

BENCH_FORMAT = 1
BOARD, HOST = "board", "host"
_STALLS_TOLERATED = 3


class BenchCheck(NamedTuple):
    """The definition of one bench check: how it is measured, and its limit.

    `rests_on` names the source of the value: the board's own reports, or the host's clock.
    """

    name: str
    measure: Callable[[Probe], Finding]
    limit: float = 0
    unit: str = "faults"
    rests_on: str = BOARD
    opens_valves: bool = True


# The checks that the valves can be shut come first, before those that fire many pulses.
TESTS = (
    BenchCheck("identity", safety_checks.identity, opens_valves=False),
    BenchCheck("boots-safe", safety_checks.boots_safe, opens_valves=False),
    BenchCheck("refuses-disarmed", safety_checks.refuses_disarmed),
    BenchCheck("each-valve", valve_checks.each_valve),
    BenchCheck("cancel", safety_checks.cancel, 20, "ms"),
    BenchCheck("isolation", safety_checks.isolation, 20, "ms"),
    BenchCheck("watchdog", safety_checks.watchdog, 20, "ms"),
    BenchCheck("limits", safety_checks.limits),
    BenchCheck("bad-checksums", link_checks.bad_checksums),
    BenchCheck("duplicates", link_checks.duplicates),
    BenchCheck("garbage", link_checks.garbage),
    BenchCheck("on-time-error", valve_checks.on_time_error, 3, "ms"),
    BenchCheck("on-time-jitter", valve_checks.on_time_jitter, 0.5, "ms"),
    BenchCheck("simultaneous", valve_checks.simultaneous, 3, "ms"),
    BenchCheck("soak", valve_checks.soak),
    BenchCheck("round-trip", link_checks.round_trip, 30, "ms", HOST, opens_valves=False),
    BenchCheck("clock-drift", link_checks.clock_drift, 500, "ppm", HOST, opens_valves=False),
)
_ENDS_SHUT = BenchCheck("ends-shut", safety_checks.ends_shut, opens_valves=False)
# QEMU's processor stops whenever the host schedules something else.
QEMU_LIMITS = {"on-time-jitter": 5.0}


class SuiteResult(NamedTuple):
    """The results of the suite, with a row for every check.

    If the error `cut_short` ended the suite early, the checks that were not reached count as failed.
    """

    checks: list[dict[str, Any]]
    cut_short: LinkError | RunInterruptedError | None


def run_suite(
    probe: Probe, tests: tuple[BenchCheck, ...], limits: Mapping[str, float], announce: Callable[[str], None]
) -> SuiteResult:
    checks: list[dict[str, Any]] = []
    runner, cut_short = _Runner(probe), None
    for test in (*tests, _ENDS_SHUT):
        started_us = probe.clock.now_us()
        check = Check(test.name, None, limits.get(test.name, test.limit), test.unit, f"not run: {cut_short}")
        if cut_short is None:
            if test is not _ENDS_SHUT:
                announce(test.name)
            try:
                check = runner.measure(test, check)
                _disarm(probe, test)
            except (LinkError, RunInterruptedError) as error:
                cut_short, check = error, check._replace(value=None, detail=f"{error}")
        duration_s = (probe.clock.now_us() - started_us) / 1e6
        checks.append(
            {**check.as_json(), "rests_on": test.rests_on, "detail": check.detail, "duration_s": duration_s}
        )
    return SuiteResult(checks, cut_short)


class _Runner:
    """Runs one check after another, and remembers a hazard that forbids opening any more valves."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self._hazard: str | None = None

    def measure(self, test: BenchCheck, blank: Check) -> Check:
        """Run one check. If it fails while the host stalls, repeat it, because the board is not to blame."""
        board = self._probe.board
        for repeats in range(_STALLS_TOLERATED + 1):
            stalls, check = board.host_stalls, self._measure_once(test, blank)
            has_stalled = board.host_stalls > stalls
            if check.passed or not has_stalled or repeats == _STALLS_TOLERATED:
                break
            self._probe.on_time_errors_us = {}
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
                return blank._replace(detail=f"not run, as {self._hazard}")
            value, detail = test.measure(probe)
        except (CommandRefusedError, LinkError) as error:
            return blank._replace(detail=str(error))
        return blank._replace(value=value, detail=detail)


def _disarm(probe: Probe, after: BenchCheck) -> None:
    if not probe.board.make_safe():
        cause = probe.board.port.why_lost or "it stopped answering, or stays armed"
        raise LinkError(f"the board could not be disarmed after the {after.name} check: {cause}")


def describe_board(probe: Probe, given_as: str) -> dict[str, Any]:
    identity = probe.board.identity
    facts = {
        key: value
        for key, value in asdict(identity).items()
        if key != "capabilities" and not isinstance(value, bytes)
    }
    edges = "sensed" if identity.capabilities & Capability.SENSED_EDGES else "driven"
    return {
        "name": identity.name,
        "port": given_as,
        "protocol": identity.protocol_version,
        "edges": edges,
        **facts,
    }


def _start_afresh(probe: Probe) -> str | None:
    """Start a new session with the board. Return the hazard that forbids opening a valve, if any."""
    probe.board.new_session()
    left_open = probe.open_valves()
    probe.board.take_edges()
    return f"{left_open[0]} is stuck open" if left_open else None
