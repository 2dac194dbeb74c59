from firmware_iface.emulator.board import Emulator
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.messages import Result
from tests.firmware_iface.harness import LIMITS

STEP_US = 10_000


class Wire:
    def __init__(self):
        self.host, self.board, self.now_us = HostLink(STEP_US, attempts=3), Emulator(now_us=-777), 0
        self.host.connect(0)
        self.run(2)
        for command in (wire.Heartbeat(), LIMITS, wire.SetIsolation(0, True)):
            self.host.send(command, self.now_us)
        self.run(2)
        self.host.take_outcomes()
        self.host.board.take_edges()

    def run(self, steps, up=True, down=True):
        for _ in range(steps):
            sent = self.host.transmit(self.now_us)
            answer = self.board.exchange(sent if up else b"", self.now_us)
            self.now_us += STEP_US
            self.host.receive(answer if down else b"", self.now_us)

    def fire(self):
        self.host.send(wire.Fire(0, self.host.board.clock.to_remote(200_000), 60_000), self.now_us)

    def results(self):
        return [outcome.result for outcome in self.host.take_outcomes()]

    def edges(self):
        return [(edge.time_us, edge.is_open) for edge in self.host.board.take_edges() if edge.valve == 0]


def test_a_lost_command_or_acknowledgement_is_retried_and_fires_once():
    line = Wire()
    line.fire()
    line.run(1, up=False)
    line.run(1, down=False)
    line.run(40)
    assert line.results() == [Result.OK]
    assert line.edges() == [(204_000, True), (263_000, False)]


def test_silence_ends_as_unconfirmed_and_the_ledger_then_finds_what_fired():
    line = Wire()
    line.fire()
    line.run(40, down=False)
    assert line.results() == [Result.UNCONFIRMED]
    assert line.edges() == []
    line.host.send(wire.Heartbeat(), line.now_us)
    line.run(3)
    assert line.edges() == [(204_000, True), (263_000, False)]


def test_a_reset_ends_the_session_closes_the_valves_and_repeats_nothing():
    line = Wire()
    line.fire()
    line.run(19)
    line.board.reset()
    line.run(40)
    assert not line.host.is_connected
    # The board reset at 230 ms, and the host cannot tell that its first word took a step to arrive.
    assert line.edges() == [(204_000, True), (230_000 + STEP_US, False)]
    assert not line.host.board.status.armed


def test_hello_is_repeated_until_the_board_is_up():
    host, board = HostLink(STEP_US, attempts=3), Emulator()
    host.connect(0)
    for now_us in range(0, 500_000, STEP_US):
        host.transmit(now_us)
    host.receive(b"bootloader v1.2\r\n" + board.exchange(host.transmit(500_000), 500_000), 500_000)
    assert host.identity.name == "flyaround emulator"
