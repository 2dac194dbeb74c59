"""Pulses over a line that flips, drops, repeats and inserts bytes. The benchmark sends ten times as many."""

from collections import Counter
from random import Random
from unittest.mock import patch

from firmware_iface.emulator.board import Emulator
from firmware_iface.emulator.valves import Valves
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.messages import Result

STEP_US = 10_000
LEAVES_IT_OPEN = (Result.UNCONFIRMED, Result.FORGOTTEN)


class NoisyLine:
    """It damages one byte in 150, and now and then delivers an old burst again."""

    def __init__(self, seed):
        self._random, self._old = Random(seed), b""

    def carry(self, data):
        random, damaged, place = self._random, bytearray(data), 0
        while (place := place + 1 + int(random.expovariate(1 / 150))) <= len(damaged):
            byte = damaged[place - 1]
            flipped, inserted = [byte ^ 1 << random.randrange(8)], [byte, random.randrange(256)]
            damaged[place - 1 : place] = random.choice([flipped, [], [byte, byte], inserted])
        if random.random() < 0.05:
            damaged, self._old = self._old + damaged, data
        return bytes(damaged)


def test_no_pulse_is_invented_or_doubled_and_each_is_done_or_reported():
    results = send_and_check(10_000)
    assert 7_000 < results[Result.OK] < 9_500, "the line was to be bad, and the link to work all the same"


def send_and_check(pulses):
    """Gives how many had each result."""
    # What the valves really did, apart from anything that crosses the line.
    driven, drive = [], Valves.drive
    with patch.object(Valves, "drive", lambda valves, *edge: (driven.append(edge), drive(valves, *edge))):
        return _send_and_check(pulses, driven)


def _send_and_check(pulses, driven):
    host, board, up, down = HostLink(STEP_US, attempts=6), Emulator(), NoisyLine(1), NoisyLine(2)
    now_us, outcomes, commanded, random = 0, [], [], Random(3)

    def step(*commands):
        nonlocal now_us
        for command in commands:
            host.send(command, now_us)
        answer = board.exchange(up.carry(host.transmit(now_us)), now_us)
        now_us += STEP_US
        host.receive(down.carry(answer), now_us)
        outcomes.extend(host.take_outcomes())

    host.connect(0)
    while not host.is_connected:
        step()
    while not (host.board.status and host.board.status.driven_mask == 0b11 << 12):
        step(
            wire.Arm(10_000, 50_000, 1_000, 2_000_000),
            wire.SetIsolation(0, 1),
            wire.SetIsolation(1, 1),
            wire.Heartbeat(),
        )
    for count in range(0, pulses, 2):
        pair = [wire.Fire((count + k) % 12, now_us + 45_000, random.randint(10_000, 50_000)) for k in (0, 1)]
        commanded += pair
        step(*pair, *[wire.Heartbeat()] * (count % 20 == 0))
    for _ in range(100):
        step(wire.Heartbeat())

    opened_us, fired = {}, Counter()
    for valve, is_open, time_us in driven:
        if is_open:
            opened_us[valve] = time_us
        else:
            fired[wire.Fire(valve, opened_us[valve], time_us - opened_us[valve])] += 1
    reported = [(done.command, done.result) for done in outcomes if isinstance(done.command, wire.Fire)]
    results = dict(reported)
    assert len(reported) == len(results) == len(set(commanded)) == pulses
    assert set(fired) <= set(commanded)
    assert set(fired.values()) == {1}
    assert all(
        (pulse in fired) == (result is Result.OK)
        for pulse, result in reported
        if result not in LEAVES_IT_OPEN
    )
    assert host.board.knows_every_edge
    assert [host.board.ledger.openings(valve) for valve in range(12)] == [
        sum(pulse.valve == valve for pulse in fired) for valve in range(12)
    ]
    return Counter(results.values())
