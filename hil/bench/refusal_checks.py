"""Bench checks that the board is what it says, and refuses what it must with the right result."""

import math
from dataclasses import replace

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.messages import BoardState, Result
from flightsw.config import SHORTEST_WATCHDOG_US
from hil.bench.findings import Finding, NotApplicableError, counted, unexpected
from hil.bench.probe import BenchPulse, Probe
from hil.rig.config import SHORTEST_QUEUE

# What a flight needs at 10 Hz, and at its slowest control rate.
_LEAST_HORIZON_US = 500_000
_SLOWEST_RATE_HORIZON_US = 5_000_000
_SLOWEST_RATE_WATCHDOG_US = 7_000_000
_LARGEST_U32 = 2**32 - 1


def identity(probe: Probe) -> Finding:
    board = probe.board.identity
    needs = (
        (board.valve_count == len(board.valves), f"{board.valve_count} valves are too many for its version"),
        (not board.valves.problem(), f"{board.valves.problem()}"),
        (board.boot_count == probe.status().boot_count, "Identity and Status differ on the boot count"),
        (0 < board.tick_us <= board.max_on_us >= board.min_on_us, "tick and on-times out of order"),
        (board.queue_size >= SHORTEST_QUEUE, f"a queue of under {SHORTEST_QUEUE} pulses"),
        (board.horizon_us >= _LEAST_HORIZON_US, f"a horizon under {_LEAST_HORIZON_US / 1e6:g} s"),
        (
            board.max_watchdog_us >= SHORTEST_WATCHDOG_US,
            f"no watchdog as long as {SHORTEST_WATCHDOG_US / 1e6:g} s",
        ),
    )
    is_limited = (
        board.horizon_us < _SLOWEST_RATE_HORIZON_US or board.max_watchdog_us < _SLOWEST_RATE_WATCHDOG_US
    )
    remark = "its horizon or its watchdog is too short for the slowest control rates" * is_limited
    return counted([problem for is_met, problem in needs if not is_met], remark)


def boots_safe(probe: Probe) -> Finding:
    found = probe.board.status_as_found
    open_mask = found.driven_mask | found.sensed_mask & probe.valves.mask
    problems = [f"{name} was open" for name in probe.valves.names_in(open_mask)]
    problems += ["it was armed"] * found.armed + ["pulses were queued"] * bool(found.queued_pulses)
    is_used = found.state != BoardState.BOOTED
    return counted(problems, "safe as found, but used since it booted: reset it to test the boot" * is_used)


def refuses_disarmed(probe: Probe) -> Finding:
    problems, valves = [], probe.valves
    for feed in valves.feeds_of([probe.first]):
        result = probe.ask(wire.SetIsolation(valves.branch(feed), True))
        problems += unexpected("SetIsolation", result.name, Result.DISARMED)
    fire = wire.Fire(probe.first, probe.soon_us(probe.reach_us // 10 + probe.command_us), probe.usual_us)
    problems += unexpected("Fire", probe.ask(fire).name, Result.DISARMED)
    probe.settle(fire.start_us + fire.duration_us)
    return counted(
        problems + [f"{valves.name(e.valve)} opened" for e in probe.board.take_edges() if e.is_open]
    )


def arming(probe: Probe) -> Finding:
    board, given, problems = probe.board.identity, probe.limits, []
    # The protocol does not say which result an on-time out of range gets.
    refusals = (Result.BAD_ARGUMENT, Result.TOO_SHORT, Result.TOO_LONG)
    for what, key, value_us in (
        ("a watchdog time of zero", "watchdog_us", 0),
        ("too long a watchdog time", "watchdog_us", board.max_watchdog_us + 1),
        ("too short an on-time", "min_on_us", board.min_on_us - 1),
        ("too long an on-time", "max_on_us", board.max_on_us + 1),
    ):
        if 0 <= value_us <= _LARGEST_U32:
            result = probe.ask(replace(given, **{key: value_us}))
            problems += unexpected(f"Arm with {what}", result.name, *refusals)
            if probe.status().armed:
                problems.append(f"Arm with {what} armed the board")
                probe.order(wire.Disarm())
    probe.arm()
    problems += unexpected("a second Arm", probe.ask(given).name, Result.ALREADY_ARMED)
    missing = wire.SetIsolation(len(probe.valves.table.isolation_valves), False)
    problems += unexpected("a branch that is not there", probe.ask(missing).name, Result.BAD_ARGUMENT)
    return counted(problems)


def limits(probe: Probe) -> Finding:
    probe.arm([probe.first])
    problems = []
    for what, pulses, allowed in _limit_cases(probe):
        start_us = probe.soon_us(probe.reach_us)
        for valve, duration_us, offset_us in pulses:
            result = probe.ask(wire.Fire(valve, max(0, start_us + offset_us), duration_us))
        problems += unexpected(what, result.name, *allowed)
        if result is not Result.OK and probe.status().queued_pulses >= len(pulses):
            problems.append(f"{what} was refused, and queued all the same")
        probe.cancel_all()
        if probe.status().queued_pulses:
            # A board that cannot cancel must not fire what it took.
            probe.order(wire.Disarm())
            probe.arm([probe.first])
    return counted(problems, "no time is off a tick of 1 µs" * (probe.tick_us == 1))


def _limit_cases(probe: Probe) -> list[tuple[str, list[BenchPulse], list[Result]]]:
    """Each case has a description, the pulses to send, and the results that the last pulse may get."""
    given, tick_us, table = probe.limits, probe.tick_us, probe.valves.table
    usual = BenchPulse(probe.first, probe.usual_us)
    rested_us, reach_us = probe.usual_us + probe.rest_us, probe.reach_us
    horizon_us = probe.in_ticks(probe.board.identity.horizon_us)

    def lasting(duration_us: int) -> BenchPulse:
        return usual._replace(duration_us=duration_us)

    def at(offset_us: int) -> BenchPulse:
        return usual._replace(offset_us=offset_us)

    # A duration of zero may count as a bad argument.
    too_short = [Result.TOO_SHORT, *[Result.BAD_ARGUMENT] * (given.min_on_us == tick_us)]
    cases = [
        ("the shortest pulse", [lasting(given.min_on_us)], [Result.OK]),
        ("the longest pulse", [lasting(given.max_on_us)], [Result.OK]),
        ("a pulse one tick too short", [lasting(given.min_on_us - tick_us)], too_short),
        ("a pulse one tick too long", [lasting(given.max_on_us + tick_us)], [Result.TOO_LONG]),
        ("the shortest rest", [usual, at(rested_us)], [Result.OK]),
        ("too short a rest", [usual, at(rested_us - tick_us)], [Result.OVERLAP]),
        ("too short a rest before a queued pulse", [at(rested_us - tick_us), usual], [Result.OVERLAP]),
        ("a start in the past", [at(-reach_us - probe.rest_us)], [Result.LATE]),
        ("a start within the horizon", [at(horizon_us - reach_us - 2 * probe.rest_us)], [Result.OK]),
        ("a start past the horizon", [at(horizon_us)], [Result.TOO_FAR_AHEAD]),
        ("a pulse of a valve that is not there", [usual._replace(valve=len(table))], [Result.BAD_ARGUMENT]),
    ]
    for valve in probe.valves.isolation[:1]:
        cases.append(("a pulse of an isolation valve", [usual._replace(valve=valve)], [Result.BAD_ARGUMENT]))
    if tick_us > 1:
        cases.append(("a start off the tick", [at(1)], [Result.OFF_TICK]))
        if given.min_on_us < given.max_on_us:
            cases.append(("a duration off the tick", [lasting(given.min_on_us + 1)], [Result.OFF_TICK]))
    return cases


def queue_full(probe: Probe) -> Finding:
    board, thrusters = probe.board.identity, probe.valves.thrusters or [probe.first]
    duration_us, size = probe.limits.min_on_us, board.queue_size
    period_us = duration_us + probe.rest_us
    # The pulses lie as far ahead as they can, so that none starts before all are cancelled.
    lead_us = (
        min(board.horizon_us - probe.rest_us, 60_000_000) - math.ceil((size + 1) / len(thrusters)) * period_us
    )
    if lead_us < (size + 4) * probe.command_us:
        raise NotApplicableError(f"a queue of {size} cannot be filled within the board's horizon")
    probe.arm(thrusters)
    start_us, problems = probe.soon_us(lead_us), []
    for place in range(size + 1):
        turn, valve = divmod(place, len(thrusters))
        result = probe.ask(wire.Fire(thrusters[valve], start_us + turn * period_us, duration_us))
        expected = Result.OK if place < size else Result.QUEUE_FULL
        if problems := unexpected(f"pulse {place + 1} for a queue of {size}", result.name, expected):
            return counted(problems)
    if (queued := probe.status().queued_pulses) != size:
        problems.append(f"it took {size} pulses, and holds {queued}")
    return counted(problems, f"it holds {size} pulses")
