import math

import pytest

from hil.rig.tap import DISARM_FRAME
from tests.missions import Loop, legs

FIRST_LEG = {"legs": legs(((0, 250, 0), 600))}


def test_stale_navigation_cuts_a_burn_and_guidance_recovers_afterwards():
    loop = Loop(FIRST_LEG)
    loop.run_until(5)
    loop.run_until(20, lambda packet: packet._replace(range_bearing=None))
    assert loop.telemetry.mode == "transfer"
    assert loop.open_valves >= {2}
    loop.run_until(21, lambda packet: packet._replace(range_bearing=None))
    assert loop.telemetry.mode == "coast"
    assert loop.open_valves == {12}
    loop.run_until(600)
    assert math.dist(loop.truth[:3], (0, 250, 0)) < 0.25


def cut_one_way(loop, lost, monkeypatch):
    cycle = loop.peers.board.cycle
    with monkeypatch.context() as patch:
        if lost == "to the board":
            patch.setattr(loop.peers.board, "cycle", lambda _, until_us: cycle(b"", until_us))
        else:
            patch.setattr(loop.peers.board, "cycle", lambda *given: (cycle(*given)[0], b""))
        loop.run_until(16)


@pytest.mark.parametrize("lost", ["to the board", "from the board"])
def test_a_line_cut_one_way_shuts_every_valve_until_it_is_back(lost, monkeypatch):
    loop = Loop(FIRST_LEG)
    loop.run_until(10)
    cut_one_way(loop, lost, monkeypatch)
    assert loop.telemetry.mode == "recover"
    assert loop.open_valves == set()
    loop.run_until(600)
    assert math.dist(loop.truth[:3], (0, 250, 0)) < 0.25


@pytest.mark.parametrize("lost", ["to the board", "from the board"])
def test_without_fault_handling_they_stay_shut_for_good(lost, monkeypatch):
    loop = Loop({**FIRST_LEG, "fault_handling.enabled": False})
    loop.run_until(10)
    cut_one_way(loop, lost, monkeypatch)
    assert loop.telemetry.mode == "safe"
    assert loop.open_valves == set()
    edges = len(loop.edges)
    loop.run_until(60)
    assert loop.telemetry.mode == "safe"
    assert not loop.telemetry.armed
    assert len(loop.edges) == edges


def test_a_board_that_someone_else_disarms_is_not_armed_again():
    loop = Loop(FIRST_LEG)
    loop.run_until(10)
    loop.peers.board.cycle(DISARM_FRAME, loop.executive.next_us)
    loop.run_until(60)
    assert loop.telemetry.mode == "safe"
    assert not loop.telemetry.armed
    assert loop.open_valves == set()


@pytest.mark.parametrize(
    ("point_m", "least_m_s", "most_pulses"),
    # Above the target, holding must at least cancel 3n²x.
    [((0, 250, 0), 0, 40), ((250, 0, 0), 3 * 1.1309e-3**2 * 250 * 3000, 200)],
)
def test_a_position_is_held_without_chattering(point_m, least_m_s, most_pulses):
    loop = Loop({"inspector.position_m": list(point_m), "legs": [], "time.after_route_s": 3000})
    farthest_m = 0
    for time_s in range(100, 3001, 5):
        loop.run_until(time_s)
        farthest_m = max(farthest_m, math.dist(loop.truth[:3], point_m))
    assert loop.telemetry.mode == "hold"
    assert farthest_m < 0.45
    assert len(loop.edges) / 2 < most_pulses
    # A thruster 1° off costs 2.5 % across its axis, and the run may end anywhere in a bounce.
    assert 0.97 * least_m_s < loop.simulator.latest.delta_v_m_s < 1.05 * least_m_s + 0.09
