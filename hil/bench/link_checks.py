"""Bench checks of frames, sessions, sequence numbers and the board's clock. They fire no thruster valve."""

import statistics
import struct
from dataclasses import replace
from random import Random

from cobs import cobs

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.clock import ClockTracker
from firmware_iface.protocol.framing import MAX_ENCODED_BYTES, NO_SESSION, wrap
from firmware_iface.protocol.messages import Result
from hil.bench.findings import Finding, counted, unexpected
from hil.bench.probe import Probe

_ROUND_TRIPS = 60
_DRIFT_SPAN_US = 7_000_000
_CHECKSUM_BYTES = 4
_REMEMBERED_RESULTS = 32
_HEADER = struct.Struct("<BBII")
_UNUSED_VERSION = 0x7F
_UNUSED_TYPE = 0x7E


def _has_queued(probe: Probe) -> bool:
    """Whether the board holds a pulse, which is then cancelled."""
    if has_queued := bool(probe.status().queued_pulses):
        probe.cancel_all()
    return has_queued


def bad_checksums(probe: Probe) -> Finding:
    probe.arm([probe.first])
    problems, before, bits = [], probe.status(), range(0, 8 * _CHECKSUM_BYTES, 3)
    for bit in bits:
        body = bytearray(cobs.decode(probe.frame(probe.distant_pulse(), probe.number()).strip(b"\0")))
        body[-1 - bit // 8] ^= 1 << bit % 8
        probe.board.port.write(b"\0%b\0" % cobs.encode(bytes(body)))
        problems += ["a damaged command ran"] * _has_queued(probe)
    if (probe.status().bad_checksums - before.bad_checksums) % 2**16 < len(bits) - len(problems):
        problems.append("damaged frames were not counted")
    return counted(problems)


def bad_commands(probe: Probe) -> Finding:
    probe.arm([probe.first])
    link, problems = probe.board.link, []
    for what, version, code, extra_bytes, expected in (
        ("a Fire of an unknown version", _UNUSED_VERSION, wire.Fire.CODE, 0, Result.BAD_VERSION),
        ("an unknown command", link.version, _UNUSED_TYPE, 0, Result.UNKNOWN_COMMAND),
        ("a Fire that is a byte short", link.version, wire.Fire.CODE, -1, Result.BAD_LENGTH),
        ("a Fire that is a byte too long", link.version, wire.Fire.CODE, 1, Result.BAD_LENGTH),
    ):
        fire, sequence = probe.distant_pulse(), probe.number()
        payload = fire.LAYOUT.pack(fire.valve, fire.start_us, fire.duration_us) + b"\0"
        body = _HEADER.pack(version, code, link.session, sequence) + payload[: fire.LAYOUT.size + extra_bytes]
        problems += unexpected(what, probe.answer_to(wrap(body), sequence), expected)
        problems += [f"{what} was queued"] * _has_queued(probe)
    return counted(problems)


def sessions(probe: Probe) -> Finding:
    probe.arm()
    link, problems, ended = probe.board.link, [], probe.board.link.session
    probe.board.new_session()
    strangers = {"no": NO_SESSION, "an ended": ended, "another": link.session ^ 0x8000_0000}
    if ended == link.session:
        return counted(["Hello kept a session that had been used"])

    def refusal_of(command: wire.Message) -> list[str]:
        wrong = []
        for whose, session in strangers.items():
            sequence, what = probe.number(), f"{type(command).__name__} from {whose} session"
            answer = probe.answer_to(probe.frame(command, sequence, session), sequence)
            wrong += unexpected(what, answer, Result.WRONG_SESSION)
            probe.status()
        return wrong

    problems += refusal_of(probe.limits)
    if probe.status().armed:
        return counted([*problems, "a stranger armed the board"])
    probe.arm()
    for feed in probe.valves.feeds_of([probe.first]):
        problems += refusal_of(wire.SetIsolation(probe.valves.branch(feed), True))
        problems += ["a stranger opened an isolation valve"] * bool(probe.status().driven_mask)
    probe.feed([probe.first])
    problems += refusal_of(probe.distant_pulse())
    problems += ["a stranger's pulse was queued"] * _has_queued(probe)
    return counted(problems + refusal_of(wire.Heartbeat()) + refusal_of(wire.Cancel(1 << probe.first)))


def duplicates(probe: Probe) -> Finding:
    probe.arm([probe.first])
    cancel = wire.Cancel(1 << probe.first)

    def send(command: wire.Message, sequence: int, what: str, expected: Result, queued: int) -> list[str]:
        wrong = unexpected(what, probe.answer_to(probe.frame(command, sequence), sequence), expected)
        if (held := probe.status().queued_pulses) != queued:
            wrong.append(f"after {what} it held {held} pulses, not {queued}")
        return wrong

    fire = probe.distant_pulse()
    overtaken, late_cancel, first = probe.number(), probe.number(), probe.number()
    problems = send(fire, first, "a pulse", Result.OK, 1)
    problems += send(fire, first, "its repeat", Result.OK, 1)
    problems += send(cancel, late_cancel, "an overtaken Cancel", Result.OK, 0)
    probe.order(cancel)
    problems += send(fire, first, "the repeat of a cancelled pulse", Result.OK, 0)
    problems += send(probe.distant_pulse(), overtaken, "an overtaken pulse", Result.SUPERSEDED, 0)
    if problems:
        return counted(problems)
    # Boards differ on which commands take a place in the memory, but a Fire that ran surely does.
    for _ in range(_REMEMBERED_RESULTS + 1):
        probe.order(probe.distant_pulse())
        probe.order(cancel)
    old = replace(fire, start_us=probe.distant_pulse().start_us)
    return counted(send(old, first, "a pulse with a long-used number", Result.FORGOTTEN, 0))


def garbage(probe: Probe) -> Finding:
    probe.arm([probe.first])
    random, problems, before = Random(1), [], probe.status()
    kinds = {
        "a boot banner": b"Booting v1.0\r\nready> ",
        "half a frame": probe.frame(probe.distant_pulse(), probe.number())[:-6],
        "zeros": bytes(200),
        "random bytes": random.randbytes(400),
        "an oversized frame": b"\xff" * 3 * MAX_ENCODED_BYTES,
    }
    for kind, data in kinds.items():
        probe.board.port.write(data)
        status = probe.status()
        if not status.armed or status.queued_pulses or status.edge_count != before.edge_count:
            return counted([f"{kind} upset the board"])
        if probe.ask(wire.Cancel(1 << probe.first)) is not Result.OK:
            problems.append(f"the command after {kind} was refused")
    return counted(problems)


def round_trip(probe: Probe) -> Finding:
    round_trips_us = probe.samples.round_trips_us = []
    for _ in range(_ROUND_TRIPS):
        started_us = probe.clock.now_us()
        probe.status()
        round_trips_us.append(probe.clock.now_us() - started_us)
    slow_us = statistics.quantiles(round_trips_us, n=10)[-1]
    return Finding(slow_us / 1e3, f"90th percentile; median {statistics.median(round_trips_us) / 1e3:.2f} ms")


def clock_drift(probe: Probe) -> Finding:
    probe.status()
    probe.wait_until(probe.samples.clock_us[0][1] + _DRIFT_SPAN_US)
    clock = ClockTracker()
    for host_us, board_us in probe.samples.clock_us:
        clock.add(host_us, board_us)
    return Finding(abs(clock.drift) * 1e6, f"the board is {'fast' if clock.drift > 0 else 'slow'}")
