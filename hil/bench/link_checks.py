"""Bench checks of the serial line and the board's clock. They never open a thruster's valve."""

import statistics
from random import Random

from cobs import cobs

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.clock import ClockTracker
from firmware_iface.protocol.framing import MAX_ENCODED_BYTES
from hil.bench.probe import Finding, Probe, counted

_ROUND_TRIPS = 60
_DRIFT_SPAN_US = 7_000_000
_CHECKSUM_BYTES = 4


def bad_checksums(probe: Probe) -> Finding:
    probe.arm()
    problems, before, bits = [], probe.status(), range(0, 8 * _CHECKSUM_BYTES, 3)
    for bit in bits:
        body = bytearray(cobs.decode(probe.board.link.frame_for(wire.SetIsolation(0, True)).strip(b"\0")))
        body[-1 - bit // 8] ^= 1 << bit % 8
        probe.board.port.write(b"\0%b\0" % cobs.encode(bytes(body)))
        if probe.status().driven_mask:
            problems.append("a damaged command ran")
            probe.order(wire.CloseAll())
    if (probe.status().bad_checksums - before.bad_checksums) % 2**16 < len(bits) - len(problems):
        problems.append("damaged frames were not counted")
    return counted(problems)


def duplicates(probe: Probe) -> Finding:
    probe.arm(0)
    link, port, problems = probe.board.link, probe.board.port, []
    fire = link.frame_for(wire.Fire(0, probe.soon_us(3_000_000), probe.usual_us))
    port.write(fire + fire)
    if (queued := probe.status().queued_pulses) != 1:
        problems.append(f"a pulse sent twice was queued {queued} times")
    overtaken = link.frame_for(wire.SetIsolation(1, True))
    probe.order(wire.Cancel(1))
    port.write(fire + overtaken)
    status = probe.status()
    problems += ["a repeated frame queued a cancelled pulse again"] * bool(status.queued_pulses)
    problems += ["an overtaken command ran"] * (status.driven_mask >> wire.THRUSTER_VALVES + 1)
    return counted(problems)


def garbage(probe: Probe) -> Finding:
    probe.arm()
    random, problems, before = Random(1), [], probe.status()
    kinds = {
        "a boot banner": b"Booting v1.0\r\nready> ",
        "half a frame": probe.board.link.frame_for(wire.SetIsolation(0, True))[:-6],
        "zeros": bytes(200),
        "random bytes": random.randbytes(400),
        "an oversized frame": b"\xff" * 3 * MAX_ENCODED_BYTES,
    }
    for kind, data in kinds.items():
        probe.board.port.write(data)
        status = probe.status()
        if (
            not status.armed
            or status.boot_count != before.boot_count
            or status.edge_count != before.edge_count
        ):
            return counted([f"{kind} upset the board"])
        if probe.ask(wire.Cancel(0)) is not wire.Result.OK:
            problems.append(f"the command after {kind} was refused")
    return counted(problems)


def round_trip(probe: Probe) -> Finding:
    probe.round_trips_us = []
    for _ in range(_ROUND_TRIPS):
        started_us = probe.clock.now_us()
        probe.status()
        probe.round_trips_us.append(probe.clock.now_us() - started_us)
    slow_us = statistics.quantiles(probe.round_trips_us, n=10)[-1]
    return Finding(
        slow_us / 1e3, f"90th percentile; median {statistics.median(probe.round_trips_us) / 1e3:.2f} ms"
    )


def clock_drift(probe: Probe) -> Finding:
    samples_us = probe.clock_samples_us
    probe.wait_until(samples_us[0][1] + _DRIFT_SPAN_US)
    clock = ClockTracker()
    for host_us, board_us in samples_us:
        clock.add(host_us, board_us)
    return Finding(abs(clock.drift) * 1e6, f"the board is {'fast' if clock.drift > 0 else 'slow'}")
