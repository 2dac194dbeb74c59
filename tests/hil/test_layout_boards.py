"""Rigid bodies on the linked rig, on real boards, and in board files, the bench, the console and decode."""

import re
import tomllib
from pathlib import Path

import pytest

import hil
from firmware_iface.emulator.defects import Defect
from firmware_iface.protocol.valve_table import IS_ISOLATION, NO_FEED, ValveTable
from flightsw.vehicle.layout import DEFAULT_LAYOUT, MountedThruster, ThrusterLayout
from hil.boards.mapping import mapped_onto
from hil.boards.opening import BoardChoice
from hil.console.commands import parse_command
from hil.rig.boards import incompatibility
from hil.rig.linked.registry import PeerRegistry
from hil.scenario.layouts import SHIPPED_LAYOUTS
from hil.scenario.loading import load_mission, parse_override
from tests.missions import config_for, legs
from tests.virtual_board import VirtualBench, VirtualBoard

STOCK = ValveTable()
PODS12 = {"inspector.layout": "pods12"}
BRIEF = {**PODS12, "legs": [], "time.after_route_s": 3}
TWELVE = {f"T{number}": number - 1 for number in range(1, 13)}
BRIDGED = 'protocol = "modbus"\naccept_no_watchdog = true\n'
OWN_NAMES = '[valves]\nMain = 5\nT1 = 3\n"Fuel-Isolation" = 9\n'


def on_feeds(*feeds):
    thrusters = (MountedThruster(f"T{n}", (1.0, 0.0, 0.0), feed) for n, feed in enumerate(feeds, 1))
    return ThrusterLayout(tuple(thrusters), is_point_mass=False)


def choice_of(text, layout=None):
    Path("board.toml").write_text(text)
    return BoardChoice.of("no-such-port", file="board.toml", layout=layout)


def own_thrusters(**of_the_second):
    thrusters = [
        {"name": each.name, "position_m": each.position_m, "direction": each.direction, "feed": "A"}
        for each in SHIPPED_LAYOUTS["pods12"].thrusters
    ]
    thrusters[1] |= of_the_second
    return {"inspector.thrusters": thrusters, "inspector.inertia_kg_m2": [[2, 0, 0], [0, 2, 0], [0, 0, 2]]}


def test_26_valves_and_a_leak_give_one_digest_linked_and_in_process(cli):
    keys = {
        "inspector.layout": "pods24",
        "legs": legs(((0.3, -41.6, 0.3), 30)),
        "guidance.rate_hz": 1,
        "sensors.rate_hz": 1,
        "faults": [{"kind": "valve-stuck-open", "valve": "T3", "at_s": 5}],
    }
    linked, local = (
        hil.run("bench-hop", overrides=keys, in_process=way, report=False) for way in (False, True)
    )
    assert linked.summary["digest"] == local.summary["digest"]
    assert (
        "valve=B-isolation branch=1 is_open=yes" in cli("decode", linked.folder, "--valve", "b-isolation").out
    )


@pytest.mark.parametrize(
    ("layout", "table", "isolation"),
    [
        (SHIPPED_LAYOUTS["pods12"], STOCK, {"A-isolation": 12}),
        (on_feeds(*"AAAAAABB"), STOCK, {"A-isolation": 12, "B-isolation": 13}),
        (on_feeds(*[None] * 6, "main"), STOCK, {"main-isolation": 13}),
        (SHIPPED_LAYOUTS["canted8"], ValveTable.of_version_1(8), {}),
    ],
)
def test_a_layout_is_mapped_in_order(layout, table, isolation):
    thrusters = dict(list(TWELVE.items())[: len(layout.thrusters)])
    assert mapped_onto(layout, table, None) == thrusters | isolation


@pytest.mark.parametrize(
    ("layout", "table", "named", "cause"),
    [
        (
            SHIPPED_LAYOUTS["pods24"],
            STOCK,
            None,
            "has 12 thruster valves, and the vehicle has 24.*--board-file",
        ),
        (on_feeds(*"AAAABBBB"), STOCK, None, "feeds T1 through its isolation valve 12, which feed B also"),
        (on_feeds("A", None), STOCK, None, "feeds T2 through its isolation valve 12, which feed A also"),
        (on_feeds(*"AB"), STOCK, {"T1": 0, "T2": 6, "A-isolation": 13}, "feeds T2 through .* 13"),
        (SHIPPED_LAYOUTS["pods12"], ValveTable.of_version_1(13), None, "would not shut off T7"),
    ],
)
def test_a_mapping_that_does_not_fit_or_cannot_shut_a_feed_is_refused(layout, table, named, cause):
    with pytest.raises(ValueError, match=cause):
        mapped_onto(layout, table, named)


def test_a_leak_behind_a_stock_board_without_sense_lines_shuts_both_isolation_valves(rig, virtual_time, cli):
    leak = {"time.after_route_s": 8, "faults": [{"kind": "valve-stuck-open", "valve": "T9", "at_s": 2}]}
    result = rig.fly(overrides=BRIEF | leak, real_board=VirtualBoard(virtual_time, has_sense_lines=False))
    assert [each["valve"] for each in result.summary["events"] if each["name"] == "valve-stuck-open"] == [
        "T9"
    ]
    switched = re.findall(r"branch=(\d) is_open=(\w+)", cli("decode", "out", "--only", "SetIsolation").out)
    assert switched == [("0", "yes"), ("1", "yes"), ("0", "no"), ("1", "no")]


def test_late_reports_of_edges_raise_no_alarm_from_the_gyro(rig, virtual_time):
    """The burns fill whole frames, so their last edges are reported only in the next."""
    board = VirtualBoard(virtual_time, has_sense_lines=False, defect=Defect.SLOW_REPLIES)
    result = rig.fly(overrides=PODS12 | {"legs": legs(((0, -41.6, 0), 18))}, real_board=board)
    assert result.passed
    assert {each["name"] for each in result.summary["events"]} == {
        "board-connected",
        "mode-changed",
        "attitude-phase",
    }


def test_a_valve_cannot_be_stuck_on_a_real_board_with_sense_lines(rig, virtual_time):
    fault = {"faults": [{"kind": "valve-stuck-open", "valve": "T9", "at_s": 2}]}
    with pytest.raises(hil.RigError, match="only into the emulator"):
        rig.fly(overrides=BRIEF | fault, real_board=VirtualBoard(virtual_time))


# Twelve frames of 30 bytes, at ten bits a byte, take 0.1 s at 36,000 baud.
@pytest.mark.parametrize(("key", "least"), [("board.queue_size", 12), ("board.baud", 36_000)])
def test_the_emulator_must_take_a_whole_frame(key, least):
    config_for(PODS12 | {key: least}, "bench-hop")
    with pytest.raises(hil.InputError, match=f"{key}: must be at least {least}"):
        config_for(PODS12 | {key: least - 1}, "bench-hop")


def test_a_real_board_must_take_a_whole_frame(virtual_time):
    with VirtualBoard(virtual_time, queue_size=8).driver() as driver:
        problem = incompatibility(driver.identity, config_for(PODS12, "bench-hop").board, 19_200)
    assert re.search("queue of 8, and needs one of 12.*19200 baud, and needs 36000", problem)


def test_the_option_that_makes_a_board_fit_names_the_thruster_with_its_own_data_sheet(virtual_time):
    keys = own_thrusters(min_on_s=0.005)
    with VirtualBoard(virtual_time, min_on_us=10_000).driver() as driver:
        problem = incompatibility(driver.identity, config_for(keys, "bench-hop").board)
        options = dict(map(parse_override, re.findall(r"--set (\S+\d)", problem)))
        assert options == {"inspector.thrusters[1].min_on_s": 0.01}
        assert incompatibility(driver.identity, config_for(keys | options, "bench-hop").board) is None


def with_attitude(**fields):
    return lambda name, telemetry, *rest: (
        name,
        telemetry._replace(attitude=telemetry.attitude._replace(**fields)),
        *rest,
    )


def with_phase_event(**details):
    return lambda name, telemetry, _, *rest: (name, telemetry, [(0, "attitude-phase", details)], *rest)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda name, telemetry, *rest: (name, telemetry._replace(attitude=None), *rest),
            "must have the attitude",
        ),
        (with_attitude(phase="dancing"), "its phase must be one of"),
        (with_attitude(quaternion=(0.0, 0.0, 0.0, 0.0)), "unit length"),
        (with_attitude(open_valves=("A+x",)), r"there is no valve A\+x"),
        (with_phase_event(), "needs a valid phase"),
        (with_phase_event(phase="slewing"), "needs a valid cause"),
    ],
)
def test_a_malformed_attitude_report_is_named(rig, change, cause):
    rig.alter = lambda message: change(*message) if message[0] == "cycled" else message
    with pytest.raises(hil.RigError, match=cause):
        rig.fly(overrides=BRIEF)


def test_a_peer_that_knows_only_version_1_is_refused_a_rigid_body():
    class OldPeer(list):
        def receive(self, timeout_s):
            return b"old", ("join", "flight", 1)

        def send(self, peer, *message):
            self.append(message)

    for keys, kinds in (({}, ["welcome"]), (PODS12, ["rejoin", "refused"])):
        PeerRegistry(heard := OldPeer(), config_for(keys, "bench-hop"), None, None).receive()
        assert [message[0] for message in heard] == kinds
    assert "rigid body" in heard[-1][1]


def test_a_bridge_takes_its_feeds_from_the_file_or_from_the_vehicle():
    listed = choice_of(BRIDGED + OWN_NAMES + '[feeds]\nfuel = ["main"]')
    assert listed.valves == {"Main": 0, "T1": 1, "Fuel-isolation": 2}
    assert listed.device().channels == (5, 3, 9)
    assert listed.device().valves.feeds == (2, NO_FEED, IS_ISOLATION)
    untold = choice_of(BRIDGED + "[valves]\nt13 = 0\nt1 = 1\nb-isolation = 2\n")
    with pytest.raises(hil.InputError, match="feeds: is missing"):
        untold.device()
    assert untold.for_vehicle(SHIPPED_LAYOUTS["pods24"]).device().valves.feeds == (2, NO_FEED, IS_ISOLATION)


@pytest.mark.parametrize(
    ("text", "layout", "cause"),
    [
        ('[valves]\n"A+x" = 0\n"A-isolaton" = 12', None, "'a-isolaton' is no valve"),
        ('[valves]\n"A+q" = 0', None, "'a.q' is no valve"),
        (OWN_NAMES, DEFAULT_LAYOUT, r"'main' is no valve: a name must be one of A\+x"),
        ('[valves]\n"A+x" = 0', SHIPPED_LAYOUTS["pods12"], "is no valve: a name must be one of T1"),
        ("[valves]\nT_1 = 0\nT-1 = 1", None, "T-1 is given twice"),
        (OWN_NAMES + '[feeds]\nfuel = ["T2"]', None, "'T2' is no thruster valve"),
        (OWN_NAMES + '[feeds]\ngas = ["T1"]', None, "has no gas-isolation"),
        ("[valves]\nT1 = 0\nA-isolation = 1\n[feeds]\nA = []", SHIPPED_LAYOUTS["pods12"], "has T1 on feed A"),
    ],
)
def test_a_wrong_name_or_feed_in_a_board_file_is_caught(text, layout, cause):
    with pytest.raises(hil.InputError, match=f"board.toml: .*{cause}"):
        choice_of(text, layout)


def test_the_bench_names_a_vehicles_valves_and_saves_a_scenario_for_it(cli, virtual_time, monkeypatch):
    Path("own.toml").write_text('extends = "bench-hop"\n[inspector]\nlayout = "canted8"\n')
    bench = VirtualBench(cli, virtual_time, monkeypatch)
    bench.board = VirtualBoard(virtual_time, has_sense_lines=False)
    outcome = bench(
        "--board=port", "--yes", "--scenario=own.toml", "--only=each-valve", "--save-scenario=lab.toml"
    )
    assert outcome.json["passed"]
    saved = tomllib.loads(Path("lab.toml").read_text())["board"]
    assert saved["valves"] == dict(list(TWELVE.items())[:8]) | {"A-isolation": 12}
    assert not load_mission("lab.toml").scenario.board.sense_lines


@pytest.mark.parametrize("name", ["main engine", "RCS #2"])
def test_the_console_fires_a_valve_whose_name_has_several_words(name):
    assert parse_command(f"fire {name.lower()} 0.1 s # now", ["main", name])[1:] == (name, 100_000)
