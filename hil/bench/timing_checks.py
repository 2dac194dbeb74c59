"""Bench checks of when the valves move: their delays, their on-times and how well they open together."""

import statistics
from collections.abc import Callable

from firmware_iface.errors import LinkError
from firmware_iface.protocol import messages as wire
from hil.bench.findings import Finding, NotApplicableError
from hil.bench.probe import BenchPulse, Probe, edge_times_us
from hil.bench.samples import ValveSamples

_ON_TIME_FACTORS = (1, 2, 5, 10, 25)
_ON_TIME_REPEATS = 6
_LONGEST_TIMED_US = 500_000
_SIMULTANEOUS_REPEATS = 3
MOST_AT_ONCE = 6
_ISOLATION_REPEATS = 3
# A board with more thruster valves than this gets fewer pulses of each, to stay within a minute.
_MANY_VALVES = 16


def open_delay(probe: Probe) -> Finding:
    return _worst_delay(probe, lambda valve: valve.open_delays_us)


def close_delay(probe: Probe) -> Finding:
    return _worst_delay(probe, lambda valve: valve.close_delays_us)


def on_time_error(probe: Probe) -> Finding:
    errors_us = {what: abs(statistics.median(each)) for what, each in _on_time_errors_us(probe).items()}
    worst = max(errors_us, key=errors_us.__getitem__)
    return Finding(errors_us[worst] / 1e3, f"median; worst for {worst}")


def on_time_jitter(probe: Probe) -> Finding:
    groups_us = _on_time_errors_us(probe).values()
    pooled_us = statistics.mean(statistics.variance(group) for group in groups_us) ** 0.5
    return Finding(pooled_us / 1e3, f"standard deviation of {sum(map(len, groups_us))} pulses")


def simultaneous(probe: Probe) -> Finding:
    valves = probe.valves.thrusters[: min(MOST_AT_ONCE, probe.board.identity.queue_size)]
    if len(valves) < 2:
        raise NotApplicableError("it needs two thruster valves that can be queued together")
    probe.arm(valves)
    duration_us = probe.allowed(probe.usual_us + len(valves) * probe.settings.edge_gap_us)
    spreads_us = []
    for _ in range(_SIMULTANEOUS_REPEATS):
        edges = probe.fire([BenchPulse(valve, duration_us) for valve in valves]).edges
        opened_us = [edge.time_us for edge in edges if edge.is_open]
        if len(opened_us) != len(valves):
            raise LinkError(f"{len(opened_us)} of {len(valves)} valves opened")
        spreads_us.append(max(opened_us) - min(opened_us))
    return Finding(
        statistics.median(spreads_us) / 1e3, f"from the first of {len(valves)} openings to the last"
    )


def _worst_delay(probe: Probe, delays_us: Callable[[ValveSamples], list[int]]) -> Finding:
    # An edge that comes before its time is as wrong as a late one.
    medians_us = {name: abs(statistics.median(delays_us(each))) for name, each in _thrusters(probe).items()}
    worst = max(medians_us, key=medians_us.__getitem__)
    return Finding(medians_us[worst] / 1e3, f"median; worst of {len(medians_us)} valves for {worst}")


def _on_time_errors_us(probe: Probe) -> dict[str, list[int]]:
    """The errors of every valve at one on-time, and of the first valve at several."""
    errors_us = {
        f"{name} at {probe.usual_us / 1e3:g} ms": valve.on_time_errors_us
        for name, valve in _thrusters(probe).items()
    }
    _measure_once(probe, _time_first_valve)
    for duration_us, each_us in probe.samples.on_time_errors_us.items():
        errors_us.setdefault(what := f"{probe.valves.name(probe.first)} at {duration_us / 1e3:g} ms", [])
        errors_us[what] = errors_us[what] + each_us
    return errors_us


def _thrusters(probe: Probe) -> dict[str, ValveSamples]:
    _measure_once(probe, _time_every_valve)
    return {name: probe.samples.valves[name] for name in map(probe.valves.name, probe.valves.thrusters)}


def _measure_once(probe: Probe, measure: Callable[[Probe], list[str]]) -> None:
    """Make a measurement that several checks share, unless it is made. Raise if pulses went missing in it."""
    if measure.__name__ not in probe.measured:
        probe.measured[measure.__name__] = measure(probe)
        probe.order(wire.Disarm())
        probe.settle()
    if problems := probe.measured[measure.__name__]:
        raise LinkError("; ".join(dict.fromkeys(problems)))


def _time_every_valve(probe: Probe) -> list[str]:
    valves, problems = probe.valves, []
    thrusters = valves.thrusters or [probe.first]
    samples = probe.samples.valves = {}

    def keep(valve: int, open_us: int, close_us: int) -> None:
        kept = samples.setdefault(valves.name(valve), ValveSamples())
        kept.open_delays_us.append(open_us)
        kept.close_delays_us.append(close_us)

    probe.arm(thrusters)
    for fired in probe.fire_in_turn(thrusters * (3 if len(thrusters) > _MANY_VALVES else 5), probe.usual_us):
        for valve in dict.fromkeys(pulse.valve for pulse in fired.pulses):
            if (delays_us := fired.delays_us(valve)) is None:
                problems.append(f"{valves.name(valve)} missed or added an edge")
            for open_us, close_us in delays_us or ():
                keep(valve, open_us, close_us)
    probe.order(wire.CloseAll())
    probe.settle()
    for feed in valves.isolation * _ISOLATION_REPEATS:
        # The checks `each-valve` and `isolation` judge these valves. Here they are only timed.
        if len(moves_us := _time_isolation_valve(probe, feed)) == 2:
            keep(feed, *moves_us)
    return problems


def _time_isolation_valve(probe: Probe, valve: int) -> list[int]:
    delays_us = []
    for is_open in (True, False):
        asked_us = probe.stamped(wire.SetIsolation(probe.valves.branch(valve), is_open))
        probe.settle(asked_us)
        moved_us = edge_times_us(probe.board.take_edges(), valve, is_open)
        delays_us += [time_us - asked_us for time_us in moved_us if time_us >= asked_us][:1]
    return delays_us


def _time_first_valve(probe: Probe) -> list[str]:
    valve, shortest_us = probe.first, probe.limits.min_on_us
    samples = probe.samples.on_time_errors_us = {}
    probe.arm([valve])
    for duration_us in sorted(
        {probe.allowed(min(k * shortest_us, _LONGEST_TIMED_US)) for k in _ON_TIME_FACTORS}
    ):
        for fired in probe.fire_in_turn([valve] * _ON_TIME_REPEATS, duration_us):
            if (delays_us := fired.delays_us(valve)) is None:
                return [f"{probe.valves.name(valve)} missed or added an edge at {duration_us / 1e3:g} ms"]
            samples.setdefault(duration_us, []).extend(close_us - open_us for open_us, close_us in delays_us)
    return []
