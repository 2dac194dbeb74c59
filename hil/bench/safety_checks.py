"""Checks that the board refuses what it must, and shuts its valves when it must."""

from dataclasses import replace

from firmware_iface.errors import LinkError
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.messages import THRUSTER_VALVES, VALVE_NAMES, BoardState, Result
from hil.bench.probe import SETTLING_US, BenchPulse, Finding, Probe, counted, edge_times_us, names_in

# What the flight software needs at its slowest control rate.
_LEAST_QUEUE = 12
_LEAST_HORIZON_US = 5_000_000
_LEAST_WATCHDOG_US = 7_000_000
# Pulses that test a refusal start this far ahead, and are cancelled before a faulty board can fire them.
_WELL_AHEAD_US = 2_000_000
_TESTED_WATCHDOG_US = 500_000


def identity(probe: Probe) -> Finding:
    board = probe.board.identity
    needs = (
        (board.valve_count == len(VALVE_NAMES), f"{board.valve_count} valves, not {len(VALVE_NAMES)}"),
        (bool(board.name), "no name"),
        (board.boot_count == probe.status().boot_count, "Identity and Status differ on the boot count"),
        (0 < board.tick_us <= board.min_on_us <= board.max_on_us, "tick and on-times out of order"),
        (board.queue_size >= _LEAST_QUEUE, f"a queue of under {_LEAST_QUEUE} pulses"),
        (board.horizon_us >= _LEAST_HORIZON_US, f"a horizon under {_LEAST_HORIZON_US / 1e6:g} s"),
        (
            board.max_watchdog_us >= _LEAST_WATCHDOG_US,
            f"no watchdog as long as {_LEAST_WATCHDOG_US / 1e6:g} s",
        ),
    )
    return counted([problem for is_met, problem in needs if not is_met])


def boots_safe(probe: Probe) -> Finding:
    found = probe.board.status_as_found
    problems = [f"{name} was open" for name in names_in(found.driven_mask | found.sensed_mask)]
    problems += ["it was armed"] * found.armed + ["pulses were queued"] * bool(found.queued_pulses)
    if problems or found.state == BoardState.BOOTED:
        return counted(problems)
    return Finding(0, "safe as found, but used since it booted: reset it to test the boot")


def refuses_disarmed(probe: Probe) -> Finding:
    start_us = probe.soon_us()
    commands = (wire.SetIsolation(0, True), wire.Fire(0, start_us, probe.usual_us))
    problems = [
        f"it took {type(command).__name__}" for command in commands if probe.ask(command) is Result.OK
    ]
    probe.wait_until(start_us + probe.usual_us + SETTLING_US)
    return counted(
        problems + [f"{VALVE_NAMES[e.valve]} opened" for e in probe.board.take_edges() if e.is_open]
    )


def limits(probe: Probe) -> Finding:
    probe.arm(0)
    given, tick_us, problems = probe.limits, probe.tick_us, []
    horizon_us, usual_us = probe.board.identity.horizon_us, probe.usual_us
    rested_us = usual_us + probe.in_ticks(given.min_off_us)
    # Each row has a description, the pulses to send, and the answer that the last pulse must get.
    for what, pulses, expected in (
        ("the shortest pulse", [BenchPulse(0, given.min_on_us)], Result.OK),
        ("the longest pulse", [BenchPulse(0, given.max_on_us)], Result.OK),
        ("a pulse one tick too short", [BenchPulse(0, given.min_on_us - tick_us)], Result.TOO_SHORT),
        ("a pulse one tick too long", [BenchPulse(0, given.max_on_us + tick_us)], Result.TOO_LONG),
        ("the shortest rest", [BenchPulse(0, usual_us), BenchPulse(0, usual_us, rested_us)], Result.OK),
        (
            "too short a rest",
            [BenchPulse(0, usual_us), BenchPulse(0, usual_us, rested_us - tick_us)],
            Result.OVERLAP,
        ),
        (
            "a start in the past",
            [BenchPulse(0, usual_us, -probe.in_ticks(_WELL_AHEAD_US + SETTLING_US))],
            Result.LATE,
        ),
        (
            "a start past the horizon",
            [BenchPulse(0, usual_us, probe.in_ticks(horizon_us))],
            Result.TOO_FAR_AHEAD,
        ),
        ("a pulse of an isolation valve", [BenchPulse(THRUSTER_VALVES, usual_us)], Result.BAD_ARGUMENT),
    ):
        start_us = probe.soon_us(_WELL_AHEAD_US)
        for valve, duration_us, offset_us in pulses:
            result = probe.ask(wire.Fire(valve, start_us + offset_us, duration_us))
        if result is not expected:
            problems.append(f"{what} got {result.name}, not {expected.name}")
        probe.order(wire.CloseAll())
        probe.order(wire.SetIsolation(0, True))
    return counted(problems)


def _start_long_pulse(probe: Probe) -> int:
    """Open valve 0 for as long as allowed, with valve 1 queued next; give the time when both are over."""
    longest_us = probe.limits.max_on_us
    start_us = probe.queue([BenchPulse(0, longest_us), BenchPulse(1, probe.usual_us, longest_us)])
    probe.wait_until(start_us + SETTLING_US)
    return start_us + longest_us + probe.usual_us + SETTLING_US


def _time_to_shut_ms(probe: Probe, command: wire.Message, valves: list[int]) -> Finding:
    probe.arm(0)
    over_us = _start_long_pulse(probe)
    # The command is sent right behind a status request, so the status's time is when the command arrived.
    link = probe.board.link
    probe.board.port.write(link.frame_for(wire.GetStatus()) + link.frame_for(command))
    before = link.board.status
    probe.board.wait_for_board(1.0, lambda: link.board.status is not before)
    assert link.board.status is not None
    asked_us = link.board.status.time_us
    probe.wait_until(over_us)
    edges = probe.board.take_edges()
    if edge_times_us(edges, 1, True):
        raise LinkError("the pulse that was queued still fired")
    closed_us = [edge_times_us(edges, valve, False) for valve in valves]
    if not all(closed_us):
        raise LinkError(f"{VALVE_NAMES[valves[closed_us.index([])]]} did not close")
    return Finding(
        max(0, *(times_us[0] - asked_us for times_us in closed_us)) / 1e3, "from command to closed"
    )


def cancel(probe: Probe) -> Finding:
    return _time_to_shut_ms(probe, wire.Cancel(0b11), [0])


def isolation(probe: Probe) -> Finding:
    finding = _time_to_shut_ms(probe, wire.SetIsolation(0, False), [0, THRUSTER_VALVES])
    for valve in (0, THRUSTER_VALVES - 1):
        result = probe.ask(wire.Fire(valve, probe.soon_us(_WELL_AHEAD_US), probe.usual_us))
        if result is not Result.ISOLATED:
            raise LinkError(f"with its branch shut, {VALVE_NAMES[valve]} got {result.name}, not ISOLATED")
    return finding


def watchdog(probe: Probe) -> Finding:
    watchdog_us = min(_TESTED_WATCHDOG_US, probe.limits.watchdog_us)
    probe.order(replace(probe.limits, watchdog_us=watchdog_us))
    probe.board.keep_alive(watchdog_us)
    probe.order(wire.SetIsolation(0, True))
    _start_long_pulse(probe)
    probe.board.keep_alive(None)
    # The answer to the last heartbeat tells when it arrived.
    link, before = probe.board.link, probe.status()
    probe.board.port.write(link.frame_for(wire.Heartbeat()))
    probe.board.wait_for_board(1.0, lambda: link.board.status is not before)
    assert link.board.status is not None
    due_us = link.board.status.time_us + watchdog_us
    probe.wait_until(due_us + watchdog_us // 2)
    status, edges = probe.status(), probe.board.take_edges()
    if status.armed or status.driven_mask or status.queued_pulses:
        raise LinkError(f"it was still armed {1.5 * watchdog_us / 1e6:g} s after the last heartbeat")
    closed_us = max(edge.time_us for edge in edges)
    return Finding(abs(closed_us - due_us) / 1e3, f"off the {watchdog_us / 1e3:g} ms that were set")


def ends_shut(probe: Probe) -> Finding:
    left_open = probe.open_valves()
    return Finding(len(left_open), ", ".join(left_open))
