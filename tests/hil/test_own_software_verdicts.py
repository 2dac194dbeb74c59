"""What a run says of own software that does nothing, rams, crashes or asks for the impossible."""

import shlex
import sys

import pytest

import hil
from flightsw.guidance.own_software import OwnSoftware
from flightsw.guidance.own_tally import TALLY
from flightsw.messages import SensorPacket
from flightsw.modes import Mode
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config
from tests.hil.test_own_software import IDLE, check, events, fly, fly_class, openings, shell

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")
PUSH_AND_EXIT = (
    """read a; echo '{"pulses": [{"valve": "A+y", "start_s": 0.5, "duration_s": 9}]}'; """
    "for i in 1 2 3 4 5 6 7 8 9; do read a; echo {}; done"
)
ZONE = "[zones]\nkeep_out_m = 45"


def failed(result):
    return [each["name"] for each in result.summary["checks"] if not each["passed"]]


def test_software_that_never_fires_fails_a_leg_that_is_shorter_than_the_likely_miss():
    keys = {"legs": [{"to_m": [0, -44, 0], "time_s": 5}], "sensors.range_bias_sigma_m": 3}
    with pytest.warns(UserWarning, match="only 6 m long, so its limit is capped at 2 m"):
        result = fly(shell(IDLE, seconds=1), **keys)
    assert failed(result) == ["waypoint-position"]


def test_the_start_must_be_held_if_there_are_no_legs():
    result, _, _ = fly_class({0: [("A+z", 1, 15)]}, seconds=16)
    assert failed(result) == ["hold-excursion"]
    assert check(result, "hold-excursion")["value"] == pytest.approx(0.819 / 50 * 15**2 / 2, rel=0.1)


@pytest.mark.parametrize("is_monitored", [True, False])
def test_the_monitor_watches_the_drift_after_a_crash(is_monitored):
    result = fly(shell(PUSH_AND_EXIT, f"monitor = {str(is_monitored).lower()}", more=ZONE, seconds=50))
    assert (result.summary["zone_violations"] == 0) == result.summary["aborted"] == is_monitored
    assert "ended-in-safe-mode" not in failed(result)
    shut_until_s = min((event["time_s"] for event in events(result, "abort")), default=50)
    assert shut_until_s > 15
    assert [valve for valve, open_s, _ in openings() if open_s < shut_until_s] == ["A+y"]


def test_the_grounds_safe_ends_that_watch():
    with hil.Flight(shell(PUSH_AND_EXIT, more=ZONE, seconds=50), out="out") as flight:
        station = flight.station()
        station.sleep(12)
        station.send("safe")
        station.sleep(35)
        result = flight.finish()
    assert result.summary["zone_violations"] == 1
    assert [valve for valve, *_ in openings()] == ["A+y"]


def test_refused_pulses_are_counted_in_the_terminal_and_in_a_campaign(cli):
    fly_class({1: [("A+z", 2, 200), ("A+x", 2, 0.05)]}, seconds=4)
    words = "1 of 2 pulses were refused: A+z for 200 s at 2 s, as the on-time is outside"
    shown = cli("run", "mine/s.toml", "--in-process", "--no-report").out
    assert words in shown
    assert "limits of 0.05 to 100 s" in shown
    with pytest.warns(UserWarning, match="in 2 of 2 cases.*1 of 2 pulses were refused"):
        hil.run_campaign("mine/s.toml", runs=2, jobs=1, out="many", report=False)


def test_a_long_series_of_late_answers_is_counted_in_few_events():
    class Silent:
        def start(self, briefing):
            pass

        def exchange(self, cycle):
            return []

    config, reported = rig_config(load_mission(shell(IDLE, seconds=200))).flight, []
    software = OwnSoftware(config, Silent(), lambda name, **details: reported.append((name, details)))
    software.start([], None)
    for time_us in range(0, 201_000_000, 1_000_000):
        software.cycle(SensorPacket(time_us, None), [], [], Mode.HOLD, True)
        software.report_tally(time_us)
    counts = [details["late_answers"] for name, details in reported if name == TALLY]
    assert counts[-1] == 201
    assert len(counts) < 30


def test_replay_suggests_the_recorded_command(cli):
    fly(shell(IDLE, seconds=1))
    *_, option, setting = shlex.split(cli("replay", "out").err)
    assert (option, setting) == ("--set", 'flight_software.command=["sh", "gnc.sh"]')
