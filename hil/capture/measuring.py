"""Measures each valve's timing in a capture, or refuses a capture that is not of this bench."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from groundsim.textfile import InputError, printable
from hil.capture.alignment import MOST_CLOCK_ERROR, align
from hil.capture.channels import Probed, assign_channels, channels_given, channels_named, score_of
from hil.capture.commanded import Commanded
from hil.capture.matching import REACH_S, ClockMap, Pairing, is_excused, pair
from hil.capture.pulses import both_polarities
from hil.capture.waveforms import Capture

_LEAST_PULSES = 4
# Of the pulses on the valves' channels, these shares must match: within the bench, and in the whole file.
_LEAST_SHARE_IN_BENCH = 0.6
_LEAST_SHARE_IN_FILE = 0.25
# Of the commands in the captured time, this share must be found. A dead valve's count against it.
_LEAST_SHARE_FOUND = 0.3
_LEAST_SPREAD_S = 0.2


class Measurement(NamedTuple):
    """A capture laid over its bench. `span_s` is the time that both cover, on the board's clock."""

    fit: ClockMap
    span_s: tuple[float, float]
    valves: list[tuple[Probed, Pairing]]
    unused_channels: dict[str, str]


def measure(
    capture: Capture, commanded: Commanded, assignments: Iterable[str], debounce_s: float
) -> Measurement:
    """Raises InputError if the capture cannot be placed in the bench beyond doubt."""
    channels = [waveform.name for waveform in capture.waveforms]
    given = channels_given(assignments, channels, commanded)
    known = {
        channel: (valve, "name") for channel, valve in channels_named(channels, commanded, given).items()
    }
    known |= {channel: (valve, "option") for channel, valve in given.items()}
    unused = {
        channel: f"it is {valve}, which is not pulsed"
        for channel, (valve, _) in known.items()
        if valve in commanded.isolation_valves
    }
    traces = [
        t for each in capture.waveforms if each.name not in unused for t in both_polarities(each, debounce_s)
    ]
    if not any(len(trace.pulses_s) for trace in traces):
        raise InputError(
            "the capture has no whole pulse of a thruster valve; check the probes and the trigger"
        )
    known_valves = {channel: valve for channel, (valve, _) in known.items()}
    fit, rival_s = align(traces, commanded.valves, known_valves, (capture.start_s, capture.end_s))
    # The bench's last pulse ends just before the bench does, and must count like any other.
    end_s = min(fit.at(capture.end_s), commanded.end_s + REACH_S)
    span_s = max(fit.at(capture.start_s), commanded.start_s), end_s
    probed, unmatched = assign_channels(traces, commanded.valves, known, fit, span_s)
    valves = [(each, _pair(each, fit, span_s)) for each in probed]
    _refuse_a_mismatch(valves, unmatched)
    if rival_s is not None:
        raise InputError(
            f"the capture fits the bench equally well at two places, {rival_s:.2f} s apart. Capture more of "
            "the bench, such as its soak, or name the valves with --channel"
        )
    # The second pass centres the delays exactly, as the first may have moved some pulses into reach.
    for _ in range(2):
        fit = _refined(fit, [pairing for _, pairing in valves])
        valves = [(each, _pair(each, fit, span_s)) for each in probed]
    return Measurement(fit, span_s, valves, unused | unmatched)


def _pair(probed: Probed, fit: ClockMap, span_s: tuple[float, float]) -> Pairing:
    valve, trace, _ = probed
    pairing = pair(valve, fit.to_board(trace.pulses_s), span_s)
    if trace.left_open_s is None or not span_s[0] < (opened_s := fit.at(trace.left_open_s)) < span_s[1]:
        return pairing
    # An opening that never ends is in order only if the capture ended during its pulse.
    rows_s = valve.excused_s if is_excused(valve, np.array([opened_s]))[0] else valve.whole_s
    if ((rows_s[:, 0] - REACH_S < opened_s) & (rows_s[:, 1] + 2 * REACH_S > span_s[1])).any():
        return pairing
    return pairing._replace(extra_s=np.append(pairing.extra_s, opened_s))


def _refuse_a_mismatch(valves: Sequence[tuple[Probed, Pairing]], unmatched: dict[str, str]) -> None:
    score = sum(score_of(pairing) for _, pairing in valves)
    found = sum(len(pairing.delays_s) for _, pairing in valves)
    seen = found + sum(len(pairing.extra_s) for _, pairing in valves)
    due = found + sum(len(pairing.missing_s) for _, pairing in valves)
    in_file = sum(len(probed.trace.pulses_s) for probed, _ in valves)
    least = max(_LEAST_SHARE_IN_BENCH * seen, _LEAST_SHARE_IN_FILE * in_file, _LEAST_SHARE_FOUND * due)
    if found >= _LEAST_PULSES and score >= least:
        return
    if doubts := [f"{printable(channel)}: {why}" for channel, why in unmatched.items() if "--channel" in why]:
        raise InputError(f"the channels cannot be told from their pulses. {'. '.join(doubts[:4])}")
    if in_file and score >= least:
        raise InputError(f"the capture has only {found} of the bench's pulses, and needs {_LEAST_PULSES}")
    fitting = f"at best {score:.0f} of its {in_file} pulses fit" if valves else "none of its channels fits"
    raise InputError(
        f"the capture does not match this bench: {fitting} the commands. Check that it is of this very run, "
        "that it has more than the safety checks, whose pulses are cut short, "
        f"that its channels are named rightly, and that its time base is right to {MOST_CLOCK_ERROR:.0%}"
    )


def _refined(fit: ClockMap, pairings: Sequence[Pairing]) -> ClockMap:
    """The map whose rate leaves no trend in any valve's opening delay, and whose median delay is zero.

    Each valve keeps its own delay in the fit. Otherwise a slow valve that fired late in the bench would pass
    for an error of the clock.
    """
    found = [pairing for pairing in pairings if len(pairing.delays_s)]
    times_s = [pairing.commanded_s[:, 0] - fit.board_s for pairing in found]
    delays_s = [pairing.delays_s[:, 0] for pairing in found]
    centred_s = np.concatenate([each - np.median(each) for each in times_s])
    slope = 0.0
    # Pulses far from the line are left out of the next round, so that a few bad ones cannot tilt it.
    for _ in range(3 * (centred_s.std() > _LEAST_SPREAD_S)):
        levelled_s = [delay - slope * time for time, delay in zip(times_s, delays_s, strict=True)]
        residuals_s = [each - np.median(each) for each in levelled_s]
        bound_s = 5 * np.median(np.abs(np.concatenate(residuals_s))) + 1e-4
        kept = [
            (t[abs(r) <= bound_s], r[abs(r) <= bound_s]) for t, r in zip(times_s, residuals_s, strict=True)
        ]
        x_s = np.concatenate([t - t.mean() for t, _ in kept if len(t)])
        y_s = np.concatenate([r for _, r in kept])
        slope += float(x_s @ y_s / (x_s @ x_s)) if x_s.any() else 0.0
    offset_s = np.median([np.median(d - slope * t) for t, d in zip(times_s, delays_s, strict=True)])
    return ClockMap(fit.analyser_s, fit.board_s - float(offset_s) / (1 + slope), fit.rate / (1 + slope))
