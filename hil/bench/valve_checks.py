"""Bench checks that each valve does what it is told, and that the board reports it truly."""

from random import Random

from firmware_iface.errors import LinkError
from firmware_iface.protocol import messages as wire
from hil.bench.findings import Finding, counted
from hil.bench.probe import BenchPulse, Probe, edge_times_us
from hil.bench.valves import mask_of

_HELD_US = 400_000
_SOAKED_AT_ONCE = 8


def each_valve(probe: Probe) -> Finding:
    valves, problems = probe.valves, []
    probe.arm()
    for feed in dict.fromkeys([*valves.isolation, *valves.feeds]):
        probe.order(wire.SetIsolation(valves.branch(feed), True))
        probe.settle()
        if not edge_times_us(probe.board.take_edges(), feed, True) and feed in valves.isolation:
            problems.append(f"{valves.name(feed)} did not open")
    for valve in valves.thrusters or [probe.first]:
        name, edges = valves.name(valve), probe.fire([BenchPulse(valve, probe.usual_us)]).edges
        problems += [
            f"{valves.name(e.valve)} moved for {name}" for e in edges if e.valve != valve and e.is_open
        ]
        moves = [edge.is_open for edge in edges if edge.valve == valve]
        if moves[-1:] == [True]:
            return counted([*problems, f"{name} did not close"])
        if moves != [True, False]:
            problems.append(f"{name} opened {sum(moves)} times" if moves else f"{name} did not open")
    return counted(problems)


def status_masks(probe: Probe) -> Finding:
    """Hold each valve open in turn, and compare both masks with what is open."""
    valves, problems = probe.valves, []
    held_us = probe.allowed(max(_HELD_US, 4 * probe.settling_us))
    probe.arm(valves.thrusters)
    feeds, ever_sensed = mask_of(valves.feeds), 0
    for valve in valves.thrusters or [probe.first]:
        start_us = probe.queue([BenchPulse(valve, held_us)])
        status = probe.wait_until(start_us + min(probe.settling_us, held_us // 2))
        if status.time_us >= start_us + held_us:
            raise LinkError(f"no status came while {valves.name(valve)} was open")
        expected, ever_sensed = feeds | 1 << valve, ever_sensed | status.sensed_mask
        problems += _wrong_bits(probe, "driven_mask", status.driven_mask, expected)
        problems += _wrong_bits(
            probe, "sensed_mask", status.sensed_mask & valves.mask, expected & valves.mask
        )
        probe.order(wire.Cancel(1 << valve))
        if probe.status().driven_mask >> valve & 1:
            return counted([*problems, f"{valves.name(valve)} is still driven after Cancel"])
        probe.settle()
        if valve in probe.board.link.board.ledger.open_valves:
            return counted([*problems, f"{valves.name(valve)} did not close"])
    problems = list(dict.fromkeys(problems))
    if not ever_sensed:
        return Finding(
            len(problems), "sensed_mask is always 0; a board without sense lines repeats driven_mask"
        )
    return counted(problems)


def _wrong_bits(probe: Probe, what: str, mask: int, expected: int) -> list[str]:
    names_in = probe.valves.names_in
    return [f"{what} lacks the open {name}" for name in names_in(expected & ~mask)] + [
        f"{what} shows the shut {name}" for name in names_in(mask & ~expected)
    ]


def valve_reports(probe: Probe) -> Finding:
    """GetValves must list every valve, and two pulses must add their edges and their open time."""
    valve, name = probe.first, probe.valves.name(probe.first)
    probe.arm([valve])
    before = _all_reports(probe)
    edges = [edge for fired in probe.fire_in_turn([valve] * 2, probe.usual_us) for edge in fired.edges]
    after = _all_reports(probe)
    if missing := sorted(set(range(len(probe.valves.table))) - (before.keys() & after.keys())):
        return counted([f"GetValves left out {probe.valves.name(each)}" for each in missing])
    problems = []
    if (added := after[valve].edge_count - before[valve].edge_count) != 4:
        problems.append(f"two pulses of {name} added {added} edges")
    open_us = sum(edge_times_us(edges, valve, False)) - sum(edge_times_us(edges, valve, True))
    added_us = after[valve].open_total_us - before[valve].open_total_us
    if abs(added_us - open_us) > 2 * probe.tick_us:
        problems.append(f"{name} was open for {open_us} µs, and its total grew by {added_us} µs")
    return counted(problems)


def _all_reports(probe: Probe) -> dict[int, wire.ValveReport]:
    probe.status()
    sequence = probe.number()
    replies = probe.exchange(probe.frame(wire.GetValves(), sequence), sequence)
    return {
        reply.message.valve: reply.message for reply in replies if isinstance(reply.message, wire.ValveReport)
    }


def soak(probe: Probe) -> Finding:
    valves, soak_s = probe.valves, probe.settings.soak_s
    thrusters = valves.thrusters or [probe.first]
    probe.arm(thrusters)
    board, random, fired_count = probe.board, Random(1), 0
    wrong_edges: dict[int, int] = {}
    before, retries, end_us = probe.status(), board.link.retries, probe.clock.now_us() + soak_s * 1e6
    while probe.clock.now_us() < end_us and not board.link.board.ledger.open_valves & set(thrusters):
        chosen = random.sample(thrusters, min(_SOAKED_AT_ONCE, len(thrusters), probe.group_size))
        # A bridge sends one edge after the other, which would shorten some of these pulses to nothing.
        least_us = max(probe.settling_us / 5, len(chosen) * probe.settings.edge_gap_us)
        durations_us = [probe.allowed(random.uniform(least_us, least_us + 90_000)) for _ in chosen]
        offsets_us = [probe.in_ticks(random.uniform(0, 50_000)) for _ in chosen]
        fired = probe.fire(list(map(BenchPulse, chosen, durations_us, offsets_us)))
        for valve in {*chosen, *(edge.valve for edge in fired.edges)}:
            if fired.delays_us(valve) is None:
                wrong_edges[valve] = wrong_edges.get(valve, 0) + 1
        fired_count += len(chosen)
    after, repeats = probe.status(), board.link.retries - retries
    problems = [f"{valves.name(valve)} missed or added an edge" for valve in sorted(wrong_edges)]
    problems += ["a command had to be repeated"] * bool(repeats)
    has_dropped = (after.malformed_frames, after.bad_checksums) != (
        before.malformed_frames,
        before.bad_checksums,
    )
    problems += ["the board dropped damaged frames"] * has_dropped
    remark = counted(problems, f"{fired_count} pulses in {soak_s:g} s").detail
    return Finding(sum(wrong_edges.values()) + repeats + has_dropped, remark)
