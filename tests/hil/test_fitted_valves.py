"""Flights on boards with fewer valves, other channels, no isolation valves or a short queue."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import hil
from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol.framing import Deframer
from firmware_iface.protocol.messages import Fire
from firmware_iface.protocol.valve_table import ValveTable
from groundsim import CommandRejected
from hil.recording import Record, RecordingReader
from hil.results.log import read_log
from hil.rig.boards import incompatibility
from hil.running import conclude
from hil.scenario.loading import parse_override
from tests.hil.test_alone import free_address
from tests.hil.test_linked import PATIENCE_S, launch
from tests.missions import config_for, legs
from tests.virtual_board import VirtualBoard

SIX = {"A+x": 0, "A-x": 1, "A+y": 2, "A-y": 3, "A+z": 4, "A-z": 5}
EIGHT = {**SIX, "B+x": 6, "B-x": 7}
SCATTERED = {"A+x": 31, "A-x": 4, "B+y": 17, "A-y": 0, "A+z": 12, "A-z": 13, "A-isolation": 9}
HOP = {"legs": legs(((2, -40, 2), 60)), "guidance.rate_hz": 1, "sensors.rate_hz": 1, "board.baud": None}


def run(valves=None, **keys):
    overrides = {**HOP, "board.valves": valves, **keys}
    return hil.run("bench-hop", overrides=overrides, in_process=True, report=False)


def events(result, name):
    return [event for event in result.summary["events"] if event["name"] == name]


def fired_channels(result):
    deframer, records = Deframer(), RecordingReader(result.folder / "recording.flyrec")
    sent = b"".join(content[1] for kind, content in records if kind == Record.SERIAL)
    return {frame.message.valve for frame in deframer.feed(sent) if isinstance(frame.message, Fire)}


def test_six_valves_fly_the_path_that_fourteen_do():
    full, bare = run(), run(SIX)
    assert bare.passed
    assert bare.summary["waypoints"][0]["miss_m"] == pytest.approx(full.summary["waypoints"][0]["miss_m"])
    assert full.summary["lost_redundancy"] == []
    assert bare.summary["lost_redundancy"] == [
        "No spare valve pushes along +x, -x, +y, -y, +z, -z: losing one aborts the flight.",
        "No isolation valve is fitted on branch A: a valve that sticks open there cannot be shut off.",
    ]


def test_each_valve_is_fired_on_its_own_channel_and_recorded_by_its_name(cli):
    result = run(SCATTERED)
    assert result.passed
    assert fired_channels(result) == {31, 4, 17, 0, 12, 13}
    assert cli("export", result.folder, "--csv", "csv").status == 0
    names = {line.partition(",")[0] for line in Path("csv/valves.csv").read_text().splitlines()[1:]}
    assert names == set(SCATTERED) - {"A-isolation"}
    assert cli("replay", result.folder).status == 0


def test_a_spare_takes_over_where_one_is_fitted_and_elsewhere_the_flight_aborts():
    spared, bare = (
        run(EIGHT, faults=[{"kind": "valve-stuck-closed", "valve": valve, "at_s": 0}])
        for valve in ("A+x", "A+y")
    )
    assert not spared.summary["aborted"]
    assert 6 in fired_channels(spared)
    assert events(bare, "abort")[0]["reason"] == "no valve is left for one direction"
    assert "unplanned-aborts" not in str(bare.failures)


def test_a_leak_that_cannot_be_isolated_ends_in_safe_mode_and_fails():
    result = run(SIX, faults=[{"kind": "valve-stuck-open", "valve": "A+z", "at_s": 20}])
    assert (
        events(result, "mode-changed")[-1]["reason"]
        == "A+z is stuck open, and no isolation valve can shut it off"
    )
    assert "ended-in-safe-mode" in str(result.failures)
    assert result.summary["waypoints"][0]["miss_m"][2] > 5


def test_a_leak_on_another_channel_is_isolated_by_the_valve_that_is_fitted(fly):
    flight = fly("bench-hop", overrides={**HOP, "board.valves": SCATTERED})
    flight.inject("valve-stuck-open", valve="A-x", at_s=20)
    assert flight.wait_for("valve-stuck-open", timeout_s=25)["valve"] == "A-x"
    flight.run_for(2)
    assert "A-isolation" not in flight.truth.open_valves


@pytest.mark.parametrize("rate_hz", [0.5, 1, 10])
def test_a_queue_of_four_is_never_overfilled(rate_hz):
    heavy = {"inspector.thruster": "MD5", "guidance.rate_hz": rate_hz, "sensors.rate_hz": rate_hz}
    result = run(SIX, **heavy, **{"board.queue_size": 4})
    assert events(result, "pulse-failed") == []
    assert events(result, "pulse-blocked") == []
    assert result.passed


def test_a_valve_or_a_branch_that_is_not_fitted_cannot_be_commanded(fly):
    station = fly(
        "bench-hop", overrides={**HOP, "legs": [], "time.after_route_s": 9, "board.valves": SIX}
    ).station()
    station.sleep(8)
    with pytest.raises(CommandRejected, match=r"B\+x is not fitted"):
        station.send("fire", valve="B+x", duration_s=0.1, confirm=True).wait(timeout_s=5)
    with pytest.raises(CommandRejected, match="none of its valves is fitted"):
        station.send("branch", branch="B").wait(timeout_s=5)


@pytest.mark.parametrize(
    ("valves", "keys", "cause"),
    [
        ({"A+x": 0, "A-x": 1, "A+y": 2, "A-y": 3}, {}, r"board.valves: no fitted valve pushes along \+z, -z"),
        ({**SIX, "B+x": 5}, {}, r"A-z and B\+x are both on channel 5"),
        ({**SIX, "C+x": 7}, {}, "'c.x' is no valve"),
        ({**SIX, "B+x": 32}, {}, "channels are 0 to 31"),
        (SIX, {"faults": [{"kind": "valve-weak", "valve": "B+x", "at_s": 1}]}, "which is not fitted"),
    ],
)
def test_what_cannot_be_flown_is_refused(valves, keys, cause):
    with pytest.raises(hil.InputError, match=cause):
        run(valves, **keys)


def test_a_version_1_board_with_eight_valves_and_an_empty_sensed_mask_flies(rig, virtual_time, monkeypatch):
    """It has no sense lines, and leaves the mask at zero, which the first protocol page allowed."""
    start, status = Controller.__init__, Controller._status

    def without_sense_lines(self, identity, *rest):
        identity.capabilities = 0
        start(self, identity, *rest)

    def with_an_empty_mask(self):
        answer = status(self)
        answer.sensed_mask = 0
        return answer

    monkeypatch.setattr(Controller, "__init__", without_sense_lines)
    monkeypatch.setattr(Controller, "_status", with_an_empty_mask)
    board = VirtualBoard(virtual_time, valves=ValveTable.of_version_1(8), queue_size=4)
    assert rig.fly(overrides={"board.valves": EIGHT}, real_board=board).passed


def test_an_isolation_output_with_nothing_on_it_is_held_on_for_the_board(rig, virtual_time):
    result = rig.fly(overrides={"board.valves": SIX}, real_board=VirtualBoard(virtual_time))
    assert result.passed
    assert read_log(result.folder).openings(of_isolation_valves=True) == []


def test_a_board_started_alone_tells_the_simulator_its_valves():
    Path("six.toml").write_text("[valves]\n" + "".join(f'"{name}" = {9 - n}\n' for name, n in SIX.items()))
    address = free_address()
    sim = launch("sim", "bench-hop", "--listen", address, "--no-report", "--json", "--out", "out")
    peers = [
        launch("flight", "--sim", address),
        launch("board", "--sim", address, "--board-file", "six.toml"),
    ]
    summary = json.loads(sim.communicate(timeout=PATIENCE_S)[0])
    for peer in peers:
        peer.communicate(timeout=PATIENCE_S)
    direct = hil.run("bench-hop", board_file="six.toml", in_process=True, report=False).summary
    assert summary["passed"]
    assert summary["digest"] == direct["digest"]
    assert summary["lost_redundancy"] == direct["lost_redundancy"] != []


def test_a_board_is_refused_with_every_option_that_makes_it_fit(virtual_time):
    with VirtualBoard(virtual_time, min_on_us=60_000, max_on_us=60_000_000, tick_us=100).driver() as driver:
        problem = incompatibility(driver.identity, config_for({}, "bench-hop").board)
        options = dict(map(parse_override, re.findall(r"--set (\S+\d)", problem)))
        assert len(options) == 3
        assert incompatibility(driver.identity, config_for(options, "bench-hop").board) is None


@pytest.mark.parametrize(("faults", "is_safe"), [(["lost the port"], False), (["no answer"], True)])
def test_a_bridges_fault_is_given_as_the_cause_and_a_lost_device_breaks_the_rig(faults, is_safe):
    log = read_log(run(SIX, faults=[{"kind": "valve-stuck-open", "valve": "A+z", "at_s": 20}]).folder)
    log = replace(log, bridge={"faults": faults}, ending=log.ending._replace(board_is_safe=is_safe))
    if is_safe:
        assert "ended-in-safe-mode: 1, limit 0; no answer" in conclude(log, report=False).failures
    else:
        with pytest.raises(hil.RigError, match=r"was lost \(lost the port\).*Last known to be open: A\+z"):
            conclude(log, report=False)
