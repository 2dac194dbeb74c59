"""Checks that the valves do what they are told, when they are told."""

import statistics
from random import Random

from firmware_iface.errors import LinkError
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.messages import BRANCHES, THRUSTER_VALVES, VALVE_NAMES, VALVES_PER_BRANCH
from hil.bench.probe import SETTLING_US, BenchPulse, Finding, Probe, counted, edge_times_us

_ON_TIME_FACTORS = (1, 2, 5, 10, 25)
_ON_TIME_REPEATS = 6
_LONGEST_TIMED_US = 500_000
_SIMULTANEOUS_REPEATS = 3


def each_valve(probe: Probe) -> Finding:
    problems = []
    probe.arm()
    for branch in range(len(BRANCHES)):
        isolation = THRUSTER_VALVES + branch
        probe.order(wire.SetIsolation(branch, True))
        probe.settle()
        if not edge_times_us(probe.board.take_edges(), isolation, True):
            problems.append(f"{VALVE_NAMES[isolation]} did not open")
        for valve in range(branch * VALVES_PER_BRANCH, (branch + 1) * VALVES_PER_BRANCH):
            name, edges = VALVE_NAMES[valve], probe.fire([BenchPulse(valve, probe.usual_us)])
            problems += [
                f"{VALVE_NAMES[e.valve]} moved for {name}" for e in edges if e.valve != valve and e.is_open
            ]
            moves = [edge.is_open for edge in edges if edge.valve == valve]
            if moves[-1:] == [True]:
                return counted([*problems, f"{name} did not close"])
            if moves != [True, False]:
                problems.append(f"{name} opened {sum(moves)} times" if moves else f"{name} did not open")
        probe.order(wire.SetIsolation(branch, False))
        probe.settle()
        probe.board.take_edges()
    return counted(problems)


def on_time_error(probe: Probe) -> Finding:
    errors_us = {
        duration_us: statistics.median(each) for duration_us, each in _on_time_errors_us(probe).items()
    }
    worst_us = max(errors_us, key=lambda duration_us: abs(errors_us[duration_us]))
    detail = f"median of {_ON_TIME_REPEATS}; worst at {worst_us / 1e3:g} ms"
    return Finding(abs(errors_us[worst_us]) / 1e3, detail)


def on_time_jitter(probe: Probe) -> Finding:
    groups_us = _on_time_errors_us(probe).values()
    pooled_us = statistics.mean(statistics.variance(group) for group in groups_us) ** 0.5
    return Finding(pooled_us / 1e3, f"standard deviation of {sum(map(len, groups_us))} pulses")


def _on_time_errors_us(probe: Probe) -> dict[int, list[int]]:
    if probe.on_time_errors_us:
        return probe.on_time_errors_us
    probe.arm(0)
    shortest_us, measured_us = probe.limits.min_on_us, {}
    for duration_us in sorted(
        {probe.allowed(min(k * shortest_us, _LONGEST_TIMED_US)) for k in _ON_TIME_FACTORS}
    ):
        spacing_us = duration_us + probe.in_ticks(1.5 * SETTLING_US)
        edges = probe.fire([BenchPulse(0, duration_us, k * spacing_us) for k in range(_ON_TIME_REPEATS)])
        opened_us, closed_us = edge_times_us(edges, 0, True), edge_times_us(edges, 0, False)
        if not len(opened_us) == len(closed_us) == _ON_TIME_REPEATS:
            raise LinkError(f"{len(closed_us)} of {_ON_TIME_REPEATS} pulses of {duration_us / 1e3:g} ms came")
        measured_us[duration_us] = [b - a - duration_us for a, b in zip(opened_us, closed_us, strict=True)]
    probe.on_time_errors_us = measured_us
    return measured_us


def simultaneous(probe: Probe) -> Finding:
    probe.arm(0)
    spreads_us = []
    for _ in range(_SIMULTANEOUS_REPEATS):
        edges = probe.fire([BenchPulse(valve, probe.usual_us) for valve in range(VALVES_PER_BRANCH)])
        opened_us = [edge.time_us for edge in edges if edge.is_open]
        if len(opened_us) != VALVES_PER_BRANCH:
            raise LinkError(f"{len(opened_us)} of {VALVES_PER_BRANCH} valves opened")
        spreads_us.append(max(opened_us) - min(opened_us))
    return Finding(statistics.median(spreads_us) / 1e3, "from the first of six openings to the last")


def soak(probe: Probe) -> Finding:
    probe.arm(*range(len(BRANCHES)))
    board, random, problems, fired = probe.board, Random(1), [], 0
    before, retries, end_us = probe.status(), board.link.retries, probe.clock.now_us() + probe.soak_s * 1e6
    while probe.clock.now_us() < end_us:
        pulses = [
            BenchPulse(
                valve, probe.allowed(random.uniform(0, 100_000)), probe.in_ticks(random.uniform(0, 50_000))
            )
            for valve in random.sample(range(THRUSTER_VALVES), 8)
        ]
        moves = [(edge.valve, edge.is_open) for edge in probe.fire(pulses)]
        expected = [(pulse.valve, is_open) for pulse in pulses for is_open in (False, True)]
        wrong = {move[0] for move in moves + expected if moves.count(move) != expected.count(move)}
        problems += [f"{VALVE_NAMES[valve]} missed or added an edge" for valve in sorted(wrong)]
        fired += len(pulses)
    after = probe.status()
    problems += ["a command had to be repeated"] * (board.link.retries - retries)
    if any(getattr(after, name) != getattr(before, name) for name in ("malformed_frames", "bad_checksums")):
        problems.append("the board dropped damaged frames")
    return counted(problems) if problems else Finding(0, f"{pulses} pulses in {probe.soak_s:g} s")
