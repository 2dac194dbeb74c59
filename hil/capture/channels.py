"""Decides which of the analyser's channels shows which valve, and with which polarity."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from groundsim.textfile import InputError, printable
from hil.capture.alignment import COST_OF_A_MISSING_PULSE, likeness
from hil.capture.commanded import Commanded, ValveCommands
from hil.capture.matching import REACH_S, ClockMap, Pairing, pair
from hil.capture.pulses import Trace
from hil.console.commands import find_valve

# The scatter of a pulse's edges, about its valve's usual delays, that halves its score.
_HALF_SCORE_S = 0.015
_LEAST_SHARE = 0.5
_LEAST_LEAD = 0.5


class Probed(NamedTuple):
    """A valve with the trace that shows it. `found_by` is "option", "name" or "pattern"."""

    valve: ValveCommands
    trace: Trace
    found_by: str


def channels_given(
    assignments: Iterable[str], channels: Sequence[str], commanded: Commanded
) -> dict[str, str]:
    """The valve of each channel that a `--channel VALVE=CHANNEL` names."""
    valves = [valve.name for valve in commanded.valves] + commanded.isolation_valves
    given: dict[str, str] = {}
    for assignment in assignments:
        left, equals, right = assignment.partition("=")
        if find_valve(left, valves) is None:  # a valve's name may hold an equals sign
            left, equals, right = assignment.rpartition("=")
        valve, channel = find_valve(left, valves), _find_channel(right, channels)
        where = f"--channel {printable(assignment)}"
        if not equals or valve is None:
            raise InputError(f"{where}: write VALVE=CHANNEL, with one of the valves {', '.join(valves)}")
        if channel is None:
            raise InputError(f"{where}: the capture's channels are {printable(', '.join(channels), 400)}")
        if channel in given or valve in given.values():
            raise InputError(f"{where}: that valve or that channel is given twice")
        given[channel] = valve
    return given


def channels_named(channels: Sequence[str], commanded: Commanded, given: Mapping[str, str]) -> dict[str, str]:
    """The valve of each other channel that bears a valve's name. A bare number is only a channel's."""
    valves = [valve.name for valve in commanded.valves] + commanded.isolation_valves
    named: dict[str, str] = {}
    for channel in channels:
        valve = None if channel.isdecimal() or channel in given else find_valve(channel.lstrip("/!~"), valves)
        if valve and valve not in (*given.values(), *named.values()):
            named[channel] = valve
    return named


def assign_channels(
    traces: Sequence[Trace],
    valves: Sequence[ValveCommands],
    known: Mapping[str, tuple[str, str]],
    fit: ClockMap,
    span_s: tuple[float, float],
) -> tuple[list[Probed], dict[str, str]]:
    """The valves that the capture shows, and for each unused channel the reason.

    `known` has a valve's name, and how that is known, for some of the channels.
    """
    by_name, taken = {valve.name: valve for valve in valves}, {name for name, _ in known.values()}
    probed, unused = [], {}
    for polarities in zip(traces[::2], traces[1::2], strict=True):
        channel = polarities[0].channel
        name, found_by = known.get(channel, (None, "pattern"))
        choices = [by_name[name]] if name else [valve for valve in valves if valve.name not in taken]
        ranked = sorted(
            (
                (*_rate(pair(valve, fit.to_board(trace.pulses_s), span_s)), Probed(valve, trace, found_by))
                for valve in choices
                for trace in polarities
            ),
            key=lambda each: (-each[0], len(each[2].trace.pulses_s), each[2].trace.left_open_s is not None),
        )
        alike = {each.valve.name: None for score, _, each in ranked if score > ranked[0][0] - _LEAST_LEAD}
        if name:
            probed.append(ranked[0][2] if ranked[0][1] > 0 else _at_rest(ranked[0][2], polarities))
        elif not any(len(trace.pulses_s) or trace.left_open_s is not None for trace in polarities):
            unused[channel] = "it never changes"
        elif not ranked or ranked[0][1] < _LEAST_SHARE:
            unused[channel] = "it matches no thruster valve's pulses"
        elif len(alike) > 1:
            unused[channel] = f"it could be {' or '.join(alike)}; say which with --channel"
        else:
            probed.append(ranked[0][2])
    names = [each.valve.name for each in probed]
    for each in probed:
        if names.count(each.valve.name) > 1:
            unused[each.trace.channel] = f"another channel shows {each.valve.name} too; choose with --channel"
    order = list(by_name)
    kept = (each for each in probed if each.trace.channel not in unused)
    return sorted(kept, key=lambda each: order.index(each.valve.name)), unused


def score_of(pairing: Pairing) -> float:
    """How many pulses are as commanded, apart from delays that the valve always has."""
    if not len(pairing.delays_s):
        return 0.0
    usual_s = np.median(pairing.delays_s, axis=0)
    scatter = likeness(pairing.delays_s - usual_s, _HALF_SCORE_S).mean(axis=1).sum()
    return float(scatter * likeness(usual_s, 2 * REACH_S).prod())


def _rate(pairing: Pairing) -> tuple[float, float]:
    """The score less a cost for each missing pulse, and its share of what a perfect match would have."""
    score, missing = score_of(pairing), len(pairing.missing_s)
    share = score / max(len(pairing.delays_s) + max(missing, len(pairing.extra_s)), 1)
    return score - COST_OF_A_MISSING_PULSE * missing, share


def _at_rest(probed: Probed, polarities: tuple[Trace, Trace]) -> Probed:
    """With no pulse to go by, take the valve as shut when the capture began."""

    def first_opening_s(trace: Trace) -> float:
        left_open_s = np.inf if trace.left_open_s is None else trace.left_open_s
        return float(trace.pulses_s[0, 0] if len(trace.pulses_s) else left_open_s)

    return probed._replace(trace=min(polarities, key=first_opening_s))


def _find_channel(text: str, channels: Sequence[str]) -> str | None:
    """A channel by its name, in any letter case, or by its number, so that 3 and D3 find "Channel 3"."""

    def plain(name: str) -> str:
        return re.sub(r"^(?:channel|ch|d)[ _]*(?=\d+$)", "", name.strip().lower())

    alike = [channel for channel in channels if plain(channel) == plain(text)]
    return text.strip() if text.strip() in channels else alike[0] if len(alike) == 1 else None
