"""The bridge's processes against real peers. These assert no precision and no duration."""

import os
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

import hil
from firmware_iface import BoardDriver, CommandRefusedError, LinkError
from hil.boards.opening import BoardChoice, bridge_record, serve_board
from hil.plotting.run import render_report
from hil.recording import Record, RecordingReader
from hil.results.log import read_log
from hil.results.verdict import summarise
from tests.bridge import peers
from tests.tools import posix_only

pytestmark = [pytest.mark.wall_clock, posix_only]
needs_arduino = pytest.mark.skipif(
    not (peers.has_arduino_tools() or os.environ.get("FLYAROUND_REQUIRE_TOOLS")),
    reason="needs apt-get install gcc libsimavr-dev libelf-dev gcc-avr avr-libc arduino-core-avr",
)


def hold_open(board, peer, channel):
    """Open A+y for a minute. A stall of the host disarms the bridge, so it may take several tries."""
    for _ in range(20):
        try:
            board.disarm()
            board.arm(min_on_us=100_000, max_on_us=60_000_000, min_off_us=1, watchdog_us=10_000_000)
            board.fire("A+y", 60_000_000)
        except (CommandRefusedError, LinkError):
            continue
        if peers.eventually(lambda: peer.on == {channel}, 3):
            return
    pytest.fail("the valve never opened")


@contextmanager
def bridged(peer, file):
    choice = BoardChoice.of(peer.url, file=file)
    with serve_board(choice) as address, BoardDriver(address.url, valves=choice.valves) as board:
        yield address, board


def test_pymodbus_is_shut_at_the_start_driven_and_shut_at_the_end(tmp_path):
    with peers.modbus_peer(on={5, 12}) as peer:
        with bridged(peer, peers.board_file(tmp_path, peers.MODBUS)) as (address, board):
            assert peer.on == {12}
            peer.on = set()
            hold_open(board, peer, 2)
            record = bridge_record(address)
        assert peer.on == set()
    assert record.is_read_back
    assert bytes.fromhex("01 05 00 02 FF 00 2D FA") in [sent for _, sent, _ in record.traffic]


@needs_arduino
def test_an_arduinos_pin_follows_the_valve(tmp_path):
    with peers.arduino_peer(tmp_path, peers.build_sketch(tmp_path)) as peer:
        with bridged(peer, peers.board_file(tmp_path, 'protocol = "firmata"', first=6)) as (_, board):
            hold_open(board, peer, 8)
        assert peers.eventually(lambda: not peer.on)
    assert {channel for _, channel, _ in peer.edges} == {8}


@pytest.mark.parametrize(("victim", "fault"), [("main", "guard took over"), ("guard", "guard process died")])
def test_the_bridge_and_its_guard_each_shut_the_valves_if_the_other_is_killed(tmp_path, victim, fault):
    with peers.text_peer() as peer, bridged(peer, peers.board_file(tmp_path, peers.TEXT)) as (address, board):
        hold_open(board, peer, 2)
        family = psutil.Process().children(recursive=True)
        running = [each for each in family if each.status() != psutil.STATUS_ZOMBIE]
        next(each for each in running if each.cmdline()[-1] == f"firmware_iface.bridge.{victim}").kill()
        assert peers.eventually(lambda: not peer.on)
        assert fault in bridge_record(address).faults[-1]


def test_the_valves_shut_if_the_process_that_started_the_bridge_is_killed(tmp_path):
    starter = (
        "import sys\nfrom hil.boards.opening import *\n"
        "with serve_board(BoardChoice.of(sys.argv[1], file=sys.argv[2])) as address:\n"
        "    print(address.url, flush=True)\n    input()"
    )
    with peers.text_peer() as peer:
        arguments = [sys.executable, "-c", starter, peer.url, peers.board_file(tmp_path, peers.TEXT)]
        with (
            subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process,
            BoardDriver(process.stdout.readline().strip(), valves={"A+y": 2}) as board,
        ):
            hold_open(board, peer, 2)
            bridge = psutil.Process(process.pid).children()[0]
            process.kill()
            assert peers.eventually(
                lambda: not bridge.is_running() or bridge.status() == psutil.STATUS_ZOMBIE
            )
            assert peers.eventually(lambda: not peer.on)


def test_a_flights_recording_keeps_the_devices_bytes_and_opens_without_the_users_class(tmp_path):
    own = tmp_path / "own.py"
    own.write_text(
        "from firmware_iface import Adapter\nclass Box(Adapter):\n    def switch(self, channel, is_open):\n"
        "        print('noise')\n        return b'VLV %02d %s\\r' % (channel, b'ON' if is_open else b'OFF')\n"
    )
    file, out = peers.board_file(tmp_path, 'protocol = "own.py:Box"'), tmp_path / "run"
    with peers.text_peer() as peer, hil.Flight("bench-hop", board=peer.url, board_file=file, out=out):
        pass
    own.unlink()
    log = read_log(out)
    sent = [content[1] for kind, content in RecordingReader(log.path) if kind == Record.DEVICE_SERIAL]
    assert (log.header["board_protocol"], sent[0]) == ("own.py:Box", b"VLV 00 OFF\r")
    assert "the device confirms nothing" in render_report(log, summarise(log))
