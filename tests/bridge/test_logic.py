"""The bridge's timing and its answers to faults, on virtual time, judged by the device's own log."""

import pytest

from firmware_iface import CommandRefusedError, LinkError
from firmware_iface.protocol.messages import BoardState
from hil.boards.opening import BoardChoice
from hil.results.log import read_log
from hil.rig.boards import incompatibility
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config
from tests.bridge.peers import EIGHT, MODBUS, SIX, TEXT, board_file
from tests.bridge.virtual import ACKNOWLEDGED, READ_BACK, VirtualBridge, VirtualDevice, VirtualModbusDevice
from tests.virtual_rig import VirtualRig

LIMITS = {"min_on_us": 50_000, "max_on_us": 10_000_000, "min_off_us": 50_000}


@pytest.fixture
def start(virtual_time, tmp_path):
    def start(more="", on=(), names=EIGHT, first=0):
        device = VirtualDevice(virtual_time, on, answers=bool(more))
        choice = BoardChoice.of("virtual", file=board_file(tmp_path, TEXT + more, names, first))
        bridge = VirtualBridge(virtual_time, choice, device)
        board = bridge.driver()
        board.arm(**LIMITS)
        return device, bridge, board

    return start


def open_for_long(device, board):
    board.fire("A+y", 9_000_000)
    board.wait(0.3)
    assert device.on == {2}


def test_a_valve_that_was_left_on_is_shut_at_the_start_and_other_channels_are_not(start):
    device, _, _ = start(on={3, 12})
    assert device.on == {12}


@pytest.mark.parametrize("more", ["", ACKNOWLEDGED, ACKNOWLEDGED + READ_BACK])
def test_simultaneous_pulses_keep_their_lengths_and_are_reported_as_the_device_made_them(start, more):
    device, bridge, board = start(more, first=4)
    start_us = board.fire("A+x", 50_000)
    board.fire("A-y", 80_000, start_us)
    board.fire("A+z", 300_000, start_us)
    board.wait(0.7)
    lengths_s = device.on_times_s()
    assert lengths_s[8] == [pytest.approx(0.3, abs=1e-3)]
    assert 0.0499 < lengths_s[4][0] < 0.066
    assert 0.0799 < lengths_s[7][0] < 0.096
    reported = [
        (pytest.approx(us / 1e6, abs=1e-4), valve + 4, is_on) for us, valve, is_on in board.take_edges()
    ]
    assert device.edges == reported
    assert bridge.record.is_read_back == (READ_BACK in more)
    # The third opening waits for two commands of ten bytes.
    assert bridge.record.jitter_ms["max"] >= 20.8


def test_a_status_never_shows_a_valve_that_only_waits_for_the_line(start):
    _, _, board = start()
    start_us = board.fire("A+x", 400_000)
    for valve in SIX[1:]:
        board.fire(valve, 400_000, start_us)
    board.wait(0.11)
    status = board.status()
    assert status.sensed_mask == status.driven_mask == 0b111111


def test_the_valves_shut_when_heartbeats_stop(start, virtual_time):
    device, _, board = start()
    open_for_long(device, board)
    virtual_time.sleep(1.05)
    assert device.on == set()
    assert board.status().state == BoardState.WATCHDOG


def test_the_valves_shut_at_once_when_the_host_hangs_up(start, virtual_time):
    device, bridge, board = start()
    open_for_long(device, board)
    bridge.bridge.host_has_gone()
    virtual_time.sleep(0.035)
    assert device.on == set()


def test_cancel_shuts_only_its_valve(start):
    device, _, board = start()
    board.fire("A-z", 9_000_000)
    board.fire("A+y", 9_000_000)
    board.wait(0.3)
    board.cancel("A+y")
    board.wait(0.05)
    assert device.on == {5}


def test_a_pulse_that_a_stall_has_passed_over_is_never_opened(start, virtual_time):
    device, bridge, board = start()
    board.fire("A+y", 2_000_000)
    virtual_time.stall(0.05, 0.25, "bridge")
    board.wait(1)
    assert device.edges == []
    assert (board.status().state, bridge.record.stalls) == (BoardState.WATCHDOG, 1)


def test_a_disarm_is_confirmed_only_once_the_device_has_taken_it(start):
    device, bridge, board = start(ACKNOWLEDGED)
    open_for_long(device, board)
    device.is_deaf = True
    with pytest.raises(LinkError, match="did not confirm"):
        board.disarm()
    assert board.status().driven_mask & 1 << 2
    with pytest.raises(CommandRefusedError):
        board.arm(**LIMITS)
    assert bridge.record.faults == ["no acknowledgement came for 'VLV 02 OFF\\r'; the device is silent"]
    device.is_deaf = False
    board.wait(1.5)
    assert (device.on, board.status().driven_mask) == (set(), 0)


def test_every_valve_is_shut_even_if_no_answer_comes(start):
    device, _, board = start(ACKNOWLEDGED)
    open_for_long(device, board)
    device.answers = False
    board.fire("A-z", 9_000_000)
    board.wait(0.45)
    assert (device.on, len(device.edges), board.status().armed) == (set(), 4, False)


def test_after_a_failed_write_the_valves_are_shut_when_the_port_is_back_and_never_opened_again(start):
    device, bridge, board = start()
    board.fire("A+y", 400_000)
    board.wait(0.3)
    device.is_unplugged = True
    board.wait(3)
    device.is_unplugged = False
    board.wait(0.3)
    assert device.on == set()
    assert bridge.record.faults == ["a write failed: lost virtual: it was unplugged"]
    with pytest.raises(CommandRefusedError):
        board.arm(**LIMITS)


def test_a_valve_that_reads_back_open_stays_open_in_the_reports_until_it_really_shuts(start):
    device, bridge, board = start(ACKNOWLEDGED + READ_BACK)
    board.fire("A+y", 300_000)
    board.wait(0.3)
    device.stuck = {2}
    board.wait(2)
    assert bridge.record.faults == ["channel 2 reads back open, and was told to shut"]
    assert [edge.is_open for edge in board.take_edges()] == [True, False, True]
    device.stuck = set()
    board.wait(1)
    assert (device.on, [edge.is_open for edge in board.take_edges()]) == (set(), [False])


def test_a_valve_that_something_else_opens_is_found_and_shut(start):
    device, bridge, board = start(ACKNOWLEDGED + READ_BACK)
    device.set(6, True)
    board.wait(0.8)
    assert (device.on, bridge.record.faults) == (set(), ["channel 6 reads back open, and was told to shut"])


def test_an_isolation_valve_on_a_channel_guards_its_thrusters(start):
    device, _, board = start(names=("A-isolation", *SIX))
    with pytest.raises(CommandRefusedError, match="ISOLATED"):
        board.fire("A+x", 100_000)
    board.set_isolation("A", True)
    board.fire("A+x", 5_000_000)
    board.wait(0.3)
    assert device.on == {0, 1}
    board.set_isolation("A", False)
    board.wait(0.1)
    assert device.on == set()


@pytest.mark.parametrize(
    ("text", "baud", "is_refused"),
    [(TEXT, 9600, False), (TEXT, 1200, True), (MODBUS, 9600, False), (MODBUS, 2400, True)],
)
def test_a_line_that_is_too_slow_for_the_shortest_pulse_is_refused(
    virtual_time, tmp_path, text, baud, is_refused
):
    device = VirtualDevice(virtual_time)
    device.is_deaf = True
    choice = BoardChoice.of("virtual", baud, board_file(tmp_path, text))
    identity = VirtualBridge(virtual_time, choice, device).driver().identity
    problem = incompatibility(identity, rig_config(load_mission("bench-hop")).board)
    assert "too slow for a pulse of 0.05 s" in problem if is_refused else problem is None


def test_one_lost_read_back_is_asked_for_again_but_a_silent_device_is_a_fault(start):
    device, bridge, board = start(ACKNOWLEDGED + READ_BACK)
    device.is_deaf = True
    board.wait(0.6)
    device.is_deaf = False
    board.wait(1)
    assert board.status().armed
    device.is_deaf = True
    board.wait(1.5)
    assert not board.status().armed
    assert bridge.record.faults == ["no read-back came for 'GET\\r'; the device is silent"]


@pytest.mark.parametrize(
    ("kind", "text", "names"),
    [(VirtualModbusDevice, MODBUS, EIGHT), (VirtualDevice, TEXT + ACKNOWLEDGED, SIX)],
)
def test_bench_hop_passes_at_9600_baud_and_truth_has_the_devices_pulses(
    monkeypatch, virtual_time, tmp_path, kind, text, names
):
    device, choice = kind(virtual_time), BoardChoice.of("virtual", file=board_file(tmp_path, text, names))
    bridge = VirtualBridge(virtual_time, choice, device)
    rig = VirtualRig(virtual_time, monkeypatch)
    result = rig.fly(overrides={"board.valves": choice.valves}, real_board=bridge)
    assert result.passed
    log = read_log(result.folder)
    open_us, close_us = rig_config(log.mission).board.valve_delays_us
    driven_s = sorted((each.close_us - each.open_us + open_us - close_us) / 1e6 for each in log.openings())
    logged_s = sorted(length_s for lengths_s in device.on_times_s().values() for length_s in lengths_s)
    assert len(logged_s) > 5
    assert driven_s == pytest.approx(logged_s, abs=1e-3)
