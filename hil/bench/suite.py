"""The table of checks, and the loop that runs them with the board disarmed in between."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from firmware_iface.errors import CommandRefusedError, LinkError
from firmware_iface.protocol.messages import PROTOCOL_VERSION, Capability
from hil.bench import link_checks, safety_checks, valve_checks
from hil.bench.probe import Finding, Probe, names_in
from hil.results.checks import Check

BENCH_FORMAT = 1
BOARD, HOST = "board", "host"


class Test(NamedTuple):
    """`rests_on` says whose word the figure is: the board's own reports, or the host's clock."""

    name: str
    measure: Callable[[Probe], Finding]
    limit: float = 0
    unit: str = "faults"
    rests_on: str = BOARD
    opens_valves: bool = True


# The ways of shutting valves are proven before the long runs of pulses.
TESTS = (
    Test("identity", safety_checks.identity, opens_valves=False),
    Test("boots-safe", safety_checks.boots_safe, opens_valves=False),
    Test("refuses-disarmed", safety_checks.refuses_disarmed),
    Test("each-valve", valve_checks.each_valve),
    Test("cancel", safety_checks.cancel, 20, "ms"),
    Test("isolation", safety_checks.isolation, 20, "ms"),
    Test("watchdog", safety_checks.watchdog, 20, "ms"),
    Test("limits", safety_checks.limits),
    Test("bad-checksums", link_checks.bad_checksums),
    Test("duplicates", link_checks.duplicates),
    Test("garbage", link_checks.garbage),
    Test("on-time-error", valve_checks.on_time_error, 3, "ms"),
    Test("on-time-jitter", valve_checks.on_time_jitter, 0.5, "ms"),
    Test("simultaneous", valve_checks.simultaneous, 3, "ms"),
    Test("soak", valve_checks.soak),
    Test("round-trip", link_checks.round_trip, 30, "ms", HOST, opens_valves=False),
    Test("clock-drift", link_checks.clock_drift, 500, "ppm", HOST, opens_valves=False),
)
# QEMU's processor stops whenever the host schedules something else.
QEMU_LIMITS = {"on-time-jitter": 5.0}


def run_suite(
    probe: Probe, tests: tuple[Test, ...], limits: Mapping[str, float], announce: Callable[[str], None]
) -> list[dict[str, Any]]:
    checks, hazard = [], None
    for test in tests:
        announce(test.name)
        value: float | None = None
        try:
            hazard = hazard or _start_afresh(probe)
            if hazard and test.opens_valves:
                detail = f"not run, as {hazard}"
            else:
                value, detail = test.measure(probe)
        except (CommandRefusedError, LinkError) as error:
            detail = str(error)
        if not probe.board.make_safe():
            raise LinkError(f"the board stopped answering, or stays armed, after the {test.name} check")
        check = Check(test.name, value, limits.get(test.name, test.limit), test.unit)
        checks.append({**check.as_json(), "rests_on": test.rests_on, "detail": detail})
    left_open = names_in(_open_mask(probe))
    ending = Check("ends-shut", len(left_open), 0, "faults")
    return [*checks, {**ending.as_json(), "rests_on": BOARD, "detail": ", ".join(left_open)}]


def describe_board(probe: Probe, given_as: str) -> dict[str, Any]:
    identity = probe.board.identity
    facts = {
        key: value for key, value in asdict(identity).items() if key not in ("padded_name", "capabilities")
    }
    edges = "sensed" if identity.capabilities & Capability.SENSED_EDGES else "driven"
    return {"name": identity.name, "port": given_as, "protocol": PROTOCOL_VERSION, "edges": edges, **facts}


def _open_mask(probe: Probe) -> int:
    if probe.status().sensed_mask:
        probe.settle()
    return probe.status().sensed_mask


def _start_afresh(probe: Probe) -> str | None:
    """The hazard that forbids opening any valve, if there is one."""
    probe.board.new_session()
    left_open = names_in(_open_mask(probe))
    probe.board.take_edges()
    return f"{left_open[0]} is stuck open" if left_open else None
