"""Bench checks that the board shuts its valves when it must."""

from dataclasses import replace

from firmware_iface.errors import LinkError
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import NO_SESSION
from firmware_iface.protocol.messages import BoardState, Result
from hil.bench.findings import Finding, NotApplicableError, counted, unexpected
from hil.bench.probe import BenchPulse, Probe, edge_times_us, status_in
from hil.bench.valves import mask_of

_TESTED_WATCHDOG_US = 500_000
_HELD_US = 450_000


def _hold_open(probe: Probe, thrusters: list[int]) -> tuple[int, int]:
    """Open the first valve, with a pulse of the last queued behind it.

    Give the times at which the first pulse and the second end.
    """
    held_us = probe.allowed(min(max(_HELD_US, 4 * probe.settling_us), probe.reach_us - probe.rest_us))
    offset_us = max(held_us + probe.rest_us, min(probe.in_ticks(_HELD_US), probe.reach_us))
    start_us = probe.queue(
        [BenchPulse(thrusters[0], held_us), BenchPulse(thrusters[-1], probe.usual_us, offset_us)]
    )
    probe.wait_until(start_us + min(probe.settling_us, held_us // 4))
    return start_us + held_us, start_us + offset_us + probe.usual_us


def _time_to_shut_us(probe: Probe, command: wire.Message, thrusters: list[int], *also: int) -> int:
    """The time from the command's arrival until the open thruster valve, and `also` these, have closed."""
    held_until_us, over_us = _hold_open(probe, thrusters) if thrusters else (None, 0)
    asked_us = probe.stamped(command)
    probe.settle(max(asked_us, over_us))
    edges, name = probe.board.take_edges(), probe.valves.name
    if held_until_us and any(edge.is_open and edge.time_us > held_until_us for edge in edges):
        raise LinkError("the pulse that was queued still fired")
    times_us = [0]
    for valve in (*thrusters[:1], *also):
        if not (closed_us := edge_times_us(edges, valve, False)):
            raise LinkError(f"{name(valve)} did not close")
        times_us.append(closed_us[0] - asked_us)
    return max(times_us)


def cancel(probe: Probe) -> Finding:
    thrusters = [probe.first, probe.valves.thrusters[-1]]
    probe.arm(thrusters)
    shut_us = _time_to_shut_us(probe, wire.Cancel(mask_of(thrusters)), thrusters)
    return Finding(shut_us / 1e3, "from command to closed")


def isolation(probe: Probe) -> Finding:
    valves, times_us = probe.valves, {}
    if not valves.isolation:
        raise NotApplicableError("no isolation valve is fitted")
    probe.arm()
    for feed in valves.isolation:
        behind = valves.behind(feed)
        probe.order(wire.SetIsolation(valves.branch(feed), True))
        probe.settle()
        probe.board.take_edges()
        times_us[feed] = _time_to_shut_us(probe, wire.SetIsolation(valves.branch(feed), False), behind, feed)
        for valve in behind:
            result = probe.ask(replace(probe.distant_pulse(), valve=valve))
            if wrong := unexpected(
                f"with its branch shut, {valves.name(valve)}", result.name, Result.ISOLATED
            ):
                raise LinkError(wrong[0])
    slowest = max(times_us, key=times_us.__getitem__)
    return Finding(times_us[slowest] / 1e3, f"from command to closed; worst for {valves.name(slowest)}")


def close_all(probe: Probe) -> Finding:
    problems = []
    for command in (wire.CloseAll(), wire.Disarm(), wire.Hello()):
        problems += _left_after(probe, command, type(command).__name__, None)
    return counted(problems)


def outside_disarm(probe: Probe) -> Finding:
    problems = []
    for command in (wire.Disarm(), wire.CloseAll()):
        for whose, session in (("no", NO_SESSION), ("another", 0x5EED_F00D)):
            problems += _left_after(probe, command, f"{type(command).__name__} from {whose} session", session)
    return counted(problems)


def _left_after(probe: Probe, command: wire.Message, what: str, outsider: int | None) -> list[str]:
    """What stays unsafe after a command, sent in mid-pulse in our session or else in the outsider's."""
    thrusters = [probe.first, probe.valves.thrusters[-1]]
    probe.board.new_session()
    probe.arm(thrusters)
    _hold_open(probe, thrusters)
    ours = probe.board.link.session
    # An outsider knows nothing of our numbers, and starts from 1.
    sequence = probe.number() if outsider is None else 1
    status = probe.status_behind(probe.frame(command, sequence, outsider))
    problems = [f"{what} left {name} driven" for name in probe.valves.names_in(status.driven_mask)]
    problems += [f"{what} left pulses queued"] * bool(status.queued_pulses)
    if outsider is not None or not isinstance(command, wire.CloseAll):
        problems += [f"{what} left the board armed"] * status.armed
    if outsider is not None and not problems:
        sequence = probe.number()
        answer = probe.answer_to(probe.frame(probe.limits, sequence, ours), sequence)
        problems += unexpected(f"after {what}, Arm in the old session", answer, Result.WRONG_SESSION)
    probe.board.new_session()
    probe.order(wire.Disarm())
    if left_open := probe.open_valves():
        raise LinkError(f"{left_open[0]} did not close after {what}")
    probe.settle()
    return problems


def watchdog(probe: Probe) -> Finding:
    valve, watchdog_us = probe.first, min(_TESTED_WATCHDOG_US, probe.limits.watchdog_us)
    probe.arm([valve], replace(probe.limits, watchdog_us=watchdog_us))
    # The watchdog is to bite halfway through the pulse, even on a board whose pulses are short.
    held_us = probe.allowed(2 * watchdog_us)
    early_us = max(0, watchdog_us - held_us // 2)
    start_us = probe.queue([BenchPulse(valve, held_us)], min(early_us, probe.reach_us))
    probe.wait_until(start_us - early_us)
    probe.board.keep_alive(None)
    overtaken, last = probe.number(), probe.number()
    # The answer to the last heartbeat tells when it arrived.
    fed_us = status_in(probe.exchange(probe.frame(wire.Heartbeat(), last), last), last).time_us
    probe.wait_until(fed_us + watchdog_us // 2)
    probe.exchange(probe.frame(wire.Heartbeat(), overtaken), overtaken)
    status = probe.wait_until(fed_us + watchdog_us * 3 // 2 + probe.settling_us)
    if status.armed or status.driven_mask or status.queued_pulses:
        raise LinkError(f"it was still armed {1.5 * watchdog_us / 1e6:g} s after the last heartbeat")
    if status.state != BoardState.WATCHDOG:
        raise LinkError(f"its state after the watchdog is {status.state}, not {BoardState.WATCHDOG.value}")
    if not (closed_us := [edge.time_us for edge in probe.board.take_edges() if not edge.is_open]):
        raise LinkError("no valve was seen to close")
    return Finding(
        abs(max(closed_us) - fed_us - watchdog_us) / 1e3, f"off the {watchdog_us / 1e3:g} ms that were set"
    )


def ends_shut(probe: Probe) -> Finding:
    left_open = probe.open_valves()
    return Finding(len(left_open), ", ".join(left_open))
