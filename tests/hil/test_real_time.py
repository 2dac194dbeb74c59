"""The logic of a real-time run, on virtual time. Mission time zero comes 2 s after the start."""

from pathlib import Path

import pytest

import hil
from firmware_iface.protocol.messages import BoardState
from hil.recording import Record, RecordingReader
from hil.results.log import read_log
from hil.rig.executive import SimulationExecutive
from hil.rig.in_process import LocalPeers
from hil.rig.stopping import StopRequest
from tests.hil.test_close_range import value
from tests.missions import Loop, config_for
from tests.virtual_board import VirtualBoard, WrappingBoard

SHORT = {"legs": [{"to_m": [0, -42.5, 0], "time_s": 8}], "limits.miss_m_s": 0.05}
# After a flight crash the abort then takes a few hundred cycles, and not thousands.
SLOW = {**SHORT, "guidance.rate_hz": 2, "sensors.rate_hz": 2}


def names_of_events(summary):
    return [event["name"] for event in summary["events"]]


def test_bench_hop_keeps_to_the_clock_and_passes(rig, virtual_time):
    result = rig.fly(real_board=VirtualBoard(virtual_time), report=True)
    timing = result.summary["timing"]
    assert result.passed
    # The countdown, the hop, and the wait for the last answer.
    assert timing["loop_wall_s"] == pytest.approx(2 + 30 + 0.05, abs=0.01)
    assert timing["cycles"] == 321
    assert timing["overruns"] == 0
    assert "Real time" in Path("out/report.html").read_text(encoding="utf-8")


def test_it_replays_the_same_though_the_port_was_lost(rig, virtual_time, cli):
    board = VirtualBoard(virtual_time)
    virtual_time.start(
        "hand", lambda: (virtual_time.sleep(3), board.unplug(), virtual_time.sleep(1), board.plug_in())
    )
    summary = rig.fly(overrides=SHORT, real_board=board).summary
    assert [name for name in names_of_events(summary) if name.startswith("port")] == [
        "port-lost",
        "port-back",
    ]
    assert summary["final_mode"] == "hold"
    replayed = cli("replay", "out", "--json").json
    assert replayed == {"passed": True, "cycles": summary["timing"]["cycles"], "first_difference": None}


def test_a_drifting_board_fires_when_it_does_in_lock_step(rig):
    keys = {**SLOW, "guidance.method": "exact", "board.clock_error_ppm": 10_000}
    live = rig.fly(overrides=keys)
    stepped = hil.run("bench-hop", overrides=keys, in_process=True, report=False)
    live_us, stepped_us = (
        {(each.valve, k): each.open_us for k, each in enumerate(sorted(read_log(run.folder).openings()))}
        for run in (live, stepped)
    )
    # Untracked, the drift would add up to 120 ms.
    assert live_us == pytest.approx(stepped_us, abs=5_000)
    assert live_us
    assert live.summary["timing"]["board_clock_drift_ppm"] == pytest.approx(10_000, abs=200)


def test_ten_hertz_fits_the_line():
    result = hil.run("bench-hop", in_process=True, report=False)
    traffic = [
        row for kind, row in RecordingReader(result.folder / "recording.flyrec") if kind == Record.SERIAL
    ]
    assert result.passed
    assert max(len(data) for _, *both in traffic for data in both) < 115_200 / 10 / 10 / 2


@pytest.mark.parametrize("task", ["flight", None], ids=["flight software", "whole host"])
def test_a_stall_is_counted_and_the_flight_recovers(rig, virtual_time, task):
    virtual_time.stall(4.05, 3, task)
    summary = rig.fly(overrides=SHORT).summary
    # The cycles that came due in the first 2.9 s of the stall were answered more than 0.1 s late.
    assert summary["timing"]["overruns"] == pytest.approx(29, abs=1)
    assert summary["timing"]["cycle_ms"]["max"] == pytest.approx(2950, abs=60)
    assert {"board-watchdog", "serial-cut"} & set(names_of_events(summary))
    assert summary["waypoints"][0]["due_s"] == 8 + summary["delay_s"]
    assert summary["final_mode"] == "hold"


def test_a_stall_while_the_board_is_disarmed_does_not_lose_its_answer(rig, virtual_time):
    virtual_time.stall(2 + 8 + 0.21, 2)
    assert rig.fly(overrides=SHORT).passed


def test_flight_software_that_hangs_ends_the_run_with_the_board_disarmed(rig, virtual_time):
    virtual_time.stall(3, 1000, "flight")
    with pytest.raises(
        hil.RigError, match=r"flight process has not answered for 20 s\. The board is disarmed"
    ):
        rig.fly()


def test_an_edge_that_comes_too_late_to_act_fails_the_run(rig):
    def backdate(message):
        if message[0] != "traffic" or message[1] < 0:
            return message
        return (*message[:4], [edge._replace(time_us=edge.time_us - 20_000_000) for edge in message[4]])

    rig.alter = backdate
    summary = rig.fly(overrides=SHORT | {"guidance.method": "exact"}).summary
    assert value(summary, "edges-too-late") > 0
    assert not summary["passed"]


def test_a_cut_and_a_crash_are_survived(rig):
    faults = [{"kind": "serial-cut", "at_s": 1, "duration_s": 3}, {"kind": "flight-crash", "at_s": 6}]
    far_out = {"inspector.position_m": [0, -300, 0], "legs": [{"to_m": [0, -300.1, 0], "time_s": 8}]}
    result = rig.fly(overrides={**SLOW, **far_out, "guidance.rate_hz": 1, "faults": faults})
    assert {"serial-cut", "flight-killed", "flight-restarted", "abort"} <= set(
        names_of_events(result.summary)
    )
    assert result.passed


@pytest.mark.parametrize("wraps_after_s", [1, 3.4, 6.21])
def test_a_clock_that_wraps_is_named_and_the_run_ends_on_time_with_the_valves_shut(
    rig, virtual_time, wraps_after_s
):
    board = WrappingBoard(virtual_time, wraps_after_s)
    result = rig.fly(overrides=SHORT, real_board=board)
    assert "ended-in-safe-mode: 1, limit 0; the board's clock wrapped at 32 bits" in result.failures[-1]
    assert virtual_time.now_us() < 11e6
    virtual_time.sleep(1)  # for the tap to let go of the board
    assert board.status().state == BoardState.DISARMED
    log = read_log(result.folder)
    assert log.ending.board_is_safe
    assert all(-2e6 < edge.time_us < (wraps_after_s - 1.7) * 1e6 for edge in log.edges)


@pytest.mark.parametrize(("keys", "waits_s"), [({}, 30), ({"fault_handling.give_up_board_s": 5}, 5)])
def test_a_board_that_stays_away_ends_the_run_and_the_results_are_kept(rig, virtual_time, keys, waits_s):
    board = VirtualBoard(virtual_time)
    virtual_time.start("hand", lambda: (virtual_time.sleep(5), board.unplug()))
    cause = f"did not come back within {waits_s} s: lost virtual: it was unplugged. The board did not confirm"
    with pytest.raises(hil.RigError, match=cause):
        rig.fly(overrides=SHORT | keys, real_board=board)
    assert virtual_time.now_us() / 1e6 == pytest.approx(5 + waits_s + 1, abs=1)
    assert Path("out/summary.json").exists()


def test_a_board_that_falls_silent_is_given_up_too(rig, virtual_time):
    board = VirtualBoard(virtual_time)
    virtual_time.start("hand", lambda: (virtual_time.sleep(5), setattr(board, "deaf_until_us", 1e12)))
    with pytest.raises(hil.RigError, match="within 3 s: it is silent"):
        rig.fly(overrides=SHORT | {"fault_handling.give_up_board_s": 3}, real_board=board)


def test_a_board_that_keeps_resetting_cannot_put_the_end_off_for_ever(rig, virtual_time):
    def keep_resetting():
        while True:
            virtual_time.sleep(3)
            board.emulator.reset()

    board = VirtualBoard(virtual_time)
    virtual_time.start("hand", keep_resetting)
    with pytest.raises(hil.RigError, match="lost 11 times since the run should have ended"):
        rig.fly(overrides=SHORT, real_board=board)


def test_an_injected_outage_may_last_longer_than_the_wait_for_a_board():
    hold = {"inspector.position_m": [0, -300, 0], "legs": [], "time.after_route_s": 200}
    cut = {"kind": "serial-cut", "at_s": 10, "duration_s": 100}
    assert hil.run(overrides={**hold, "faults": [cut]}, in_process=True, report=False).passed


def test_a_paced_run_takes_its_time_over_the_speed(virtual_time):
    config = config_for(SHORT, "bench-hop")
    SimulationExecutive(config, LocalPeers(config), Loop(), clock=virtual_time).run(StopRequest(), speed=4)
    assert virtual_time.now_us() == pytest.approx((2 + 8) / 4 * 1e6, abs=100)
