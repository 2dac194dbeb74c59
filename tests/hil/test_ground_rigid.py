"""Commanding and watching a rigid body: by script, on the command line, and in Yamcs's packets."""

import json
import math
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flightsw.commanding.dictionary import check_command
from flightsw.commanding.fields import RefusalError
from groundsim.links.wire import Delivery, pack, unpack
from groundsim.station.command import CommandRejected
from groundsim.station.vehicle import POINT_MASS, VehicleNames
from groundsim.yamcs.layout import packets_of
from groundsim.yamcs.packets import PacketError, decode, encode
from groundsim.yamcs.xtce import export_xtce
from hil.cli.ground import view
from hil.scenario.layouts import SHIPPED_LAYOUTS
from hil.stepping import Flight
from tests.groundsim.test_yamcs_packets import AT_ONCE, command_packet
from tests.groundsim.test_yamcs_xtce import finder

SCENARIO = "iss-inspection-6dof"
# The value of gateway_dictionary in the release from before rigid bodies.
RELEASED_CHECKSUM = 467207430
HOLDING = {"inspector.position_m": [0, -300, 0], "legs": [{"to_m": [0, -300, 0], "time_s": 60}]}
# One thruster through the centre of mass, one beside it, and the weak ones that turn the body.
SLEWING = [
    {"name": "main", "position_m": [-0.3, 0, 0], "direction": [1, 0, 0], "thrust_n": 4.0, "min_on_s": 0.1},
    {"name": "<b>Ж", "position_m": [0, 0.3, 0], "direction": [1, 0, 0], "thrust_n": 1.0},
    *(
        {"name": t.name, "position_m": list(t.position_m), "direction": list(t.direction), "thrust_n": 0.05}
        for t in SHIPPED_LAYOUTS["pods12"].thrusters
    ),
]


def flying(overrides=None, scenario=SCENARIO):
    return Flight(scenario, overrides=HOLDING | (overrides or {}), out="run", in_process=True)


def refusal(station, name, **arguments):
    with pytest.raises(CommandRejected) as caught:
        station.send(name, confirm=True, **arguments)
    return caught.value.reason


def test_point_turns_the_true_body_and_warns_that_the_target_is_lost():
    with flying() as flight:
        station = flight.station()
        station.sleep(10)
        start = Rotation.from_quat(flight.truth.quaternion, scalar_first=True)
        kept = station.send("point", pointing="inertial").wait(30).result
        assert (Rotation.from_quat(kept["quaternion"], scalar_first=True) * start.inv()).magnitude() < 0.01
        # The line of sight to a held point turns once in 93 minutes, and the half field is 20 deg.
        assert kept["target_leaves_view_at_s"] - 11 == pytest.approx(93 * 60 * 20 / 360, abs=20)
        wanted = start * Rotation.from_euler("z", 40, degrees=True)
        replaced = station.send("point", pointing="rtn")
        turn = station.send("point", pointing="inertial", quaternion=wanted.as_quat(scalar_first=True))
        assert "turning" in refusal(station, "fire", valve="T1", duration_s=0.1)
        turn.wait(100)
        reached = Rotation.from_quat(flight.truth.quaternion, scalar_first=True)
        assert math.degrees((reached * wanted.inv()).magnitude()) < 1.5
        assert station.time_s <= turn.result["ends_at_s"]
        assert replaced.state == "cancelled"
        assert "aborts after 300 s" in turn.result["warning"]
        assert "waypoints" not in turn.result
        assert "inertial, tracking" in (line := view.LogLines(station).take_new().splitlines()[-1])
        assert "TARGET OUT OF VIEW" in line
        assert "warning" not in station.send("point", pointing="target").wait(100).result
        assert json.loads(json.dumps(view.as_json(station)))["telemetry"]["attitude"]["target_in_view"]
        slew = station.send("point", pointing="rtn")
        station.send("safe").wait(10)
        assert slew.state == "cancelled"
        assert "arm first" in refusal(station, "point", pointing="target")


def test_point_in_a_transfer_plans_the_leg_again_and_leaves_its_command_running():
    with flying() as flight:
        station = flight.station()
        station.sleep(10)
        goto = station.send("goto", to_m=[0, -296, 0], time_s=120)
        station.sleep(20)
        station.send("point", pointing="rtn", quaternion=[0.707, 0, 0, 0.707])
        station.wait_for_event("route-replanned", 5)
        goto.wait(200)
        assert math.dist(flight.truth.position_m, (0, -296, 0)) < 0.3
        assert flight.finish().passed


def test_a_point_mass_has_no_attitude():
    with flying(scenario="iss-inspection") as flight:
        station = flight.station()
        assert "point mass" in refusal(station, "point", pointing="rtn")
        assert "attitude" not in view.as_json(station)["telemetry"]


@pytest.mark.parametrize(
    ("pointing", "quaternion"),
    [
        ("rtn", [0, 0, 0, 0]),
        ("rtn", [1, 1, 0, 0]),
        ("rtn", [1, 0, 0]),
        ("rtn", [math.nan, 0, 0, 0]),
        ("rtn", [10**400, 0, 0, 0]),
        ("rtn", "1000"),
        ("target", [1, 0, 0, 0]),
    ],
)
def test_a_bad_quaternion_is_refused(pointing, quaternion):
    with pytest.raises(RefusalError, match="quaternion"):
        check_command("point", {"pointing": pointing, "quaternion": quaternion}, False)


def test_fire_burn_and_branch_follow_the_layout():
    with flying({"inspector.layout": "pods24"}) as flight:
        station = flight.station()
        station.sleep(10)
        assert "one of T1, T2" in refusal(station, "fire", valve="A+x", duration_s=1)
        assert "branch B, which is shut" in refusal(station, "fire", valve="T13", duration_s=1)
        assert station.send("branch", branch="b").wait(20).result == {"open_branches": ("B",)}
        before_m_s = np.array(flight.truth.velocity_m_s)
        pulse = station.send("fire", valve="t13", duration_s=2, confirm=True)
        station.wait_until(lambda now: "T13" in now.open_valves, 3)
        pulse.wait(10)
        # The MD08's 0.819 N on 50 kg.
        assert math.dist(flight.truth.velocity_m_s, before_m_s) == pytest.approx(2 * 0.819 / 50, rel=0.15)
        assert max(each.attitude.pointing_error_deg for each in station.history) < 1.5
        station.send("hold").wait(100)
        before_m_s = np.array(flight.truth.velocity_m_s)
        station.send("burn", delta_v_m_s=[0, 0.04, -0.03], confirm=True).wait(20)
        assert flight.truth.velocity_m_s - before_m_s == pytest.approx([0, 0.04, -0.03], abs=0.005)
        assert "keep-out" in refusal(station, "burn", delta_v_m_s=[-0.3, 1, 0])
        outcomes = [each["outcome"] for each in flight.finish().summary["commands"]]
        assert outcomes.count("completed") == 4


def test_a_pulse_is_checked_along_its_real_push():
    with flying(
        {"inspector.position_m": [0, 0, 210], "legs": [{"to_m": [0, 0, 210], "time_s": 60}]}
    ) as flight:
        station = flight.station()
        station.sleep(10)
        # The boresight is +x, and is on the target.
        names = {each.direction: each.name for each in SHIPPED_LAYOUTS["pods12"].thrusters}
        assert "keep-out" in refusal(station, "fire", valve=names[1, 0, 0], duration_s=35)
        assert station.send("fire", valve=names[-1, 0, 0], duration_s=35, confirm=True).state == "running"


def test_a_vehicle_that_slews_follows_a_burn_to_its_end_and_refuses_a_spin():
    route = {"legs": [{"to_m": [0, -300, 0], "time_s": 1000}], "inspector.thrusters": SLEWING}
    with flying(route) as flight:
        station = flight.station()
        station.sleep(10)
        assert "from 0.1 to" in refusal(station, "fire", valve="main", duration_s=0.06)
        assert "cannot hold the torque of <b>Ж" in refusal(station, "fire", valve="<b>Ж", duration_s=5)
        assert "which has none" in refusal(station, "branch", branch="A")
        before_m_s = np.array(flight.truth.velocity_m_s)
        burn = station.send("burn", delta_v_m_s=[0, 0, 0.2], confirm=True).wait(400)
        assert flight.truth.velocity_m_s[2] - before_m_s[2] == pytest.approx(0.2, rel=0.1)
        assert station.telemetry.attitude.pointing_error_deg < 1
        assert station.time_s <= burn.result["ends_at_s"]


def test_a_frame_keeps_the_samples_of_version_1_and_ends_with_the_additions():
    with flying() as flight:
        heard = []
        flight._ground.router.receive(
            b"old", pack("hello", 1, "old", "free"), "", lambda m: heard.append(unpack(m)) or Delivery.QUEUED
        )
        flight.step()
        _, _, _, (sample,), _, _, _, stations, refused, (attitude,), (progress,) = heard[-1]
        assert (len(sample), stations, refused, attitude[0]) == (14, 1, 0, "target")
        assert progress == flight.station().telemetry.progress
        station = flight.station()
        packets = packets_of(station.vehicle)
        values = packets.telemetry_values(station.telemetry)
        named = dict(zip((slot.name for slot in packets.telemetry.slots), values, strict=True))
        assert named["open_valve_mask_A_minus_isolation"]
        assert named["attitude_quaternion_w"] == station.telemetry.attitude.quaternion[0]
        assert struct.pack(">d", named["attitude_rate_deg_s_z"]) in encode(packets.telemetry, 0, 0, values)


def test_a_sequence_is_checked_against_the_scenarios_layout(cli):
    steps = '[[steps]]\nat_s = 5\ncommand = "point"\npointing = "rtn"\n'
    Path("s.toml").write_text(
        f'{steps}[[steps]]\nat_s = 9\ncommand = "fire"\nvalve = "T12"\nduration_s = 1\n'
    )
    send = ("ground", "send", "sequence", "s.toml", "--dry-run")
    assert len(cli(*send, "--scenario", SCENARIO, "--json").json["steps"]) == 2
    assert "--scenario" in cli(*send).err
    assert "one of A+x" in cli(*send, "--scenario", "iss-inspection").err
    point = cli("ground", "send", "point", "rtn", "0,0,-1,0", "--dry-run", "--json").json
    assert point["steps"][0]["arguments"] == {"pointing": "rtn", "quaternion": [0, 0, -1, 0]}


def test_a_point_masss_packets_are_the_released_ones():
    assert packets_of(POINT_MASS).checksum == RELEASED_CHECKSUM


def test_the_xtce_of_a_scenario_has_its_valves_and_point(cli):
    find = finder(cli("ground", "xtce", "--scenario", SCENARIO).out)
    assert [e.get("label") for e in find("*[@name='fire-valve']//Enumeration")] == [
        f"T{k + 1}" for k in range(12)
    ]
    assert find("MetaCommand[@name='point']")
    assert find("Parameter[@name='attitude_pointing_error_deg']")


def test_any_32_names_become_distinct_xtce_names():
    names = ("a.b", "a/b", "a b", "a_b_1", "<b>", "Ж", "Д", *map(str, range(25)))
    packets = packets_of(VehicleNames(names, (), names, True))
    find = finder(export_xtce(packets.downlink, packets.commands))
    parameters = [each.get("name") for each in find("Parameter")]
    assert len(set(parameters)) == len(parameters)
    assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in parameters)
    assert sum(name.startswith("open_valve_mask_") for name in parameters) == 32
    assert tuple(each.get("label") for each in find("*[@name='fire-valve']//Enumeration")) == names
    assert not find("MetaCommand[@name='branch']")


@pytest.mark.parametrize(("parts", "quaternion"), [((0, 0, 0, 0), ()), ((0, 1, 0, 0), (0, 1, 0, 0))])
def test_point_is_read_from_a_packet_for_a_rigid_body_only(parts, quaternion):
    floats = " ".join(f"quaternion_{part}:float" for part in "wxyz")
    fields = f"point pointing:target|rtn|inertial|free {floats} at_s:float"
    packet = command_packet(fields, struct.pack(">B4d", 1, *parts) + AT_ONCE)
    commands = packets_of(VehicleNames(("T1",), (), ("T1",), True)).commands
    assert decode(packet, commands).arguments == {"pointing": "rtn", "quaternion": quaternion}
    with pytest.raises(PacketError, match="--scenario"):
        decode(packet)
