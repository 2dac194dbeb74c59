"""Commands and telemetry over a radio that delays, drops and repeats."""

from collections import Counter
from unittest.mock import patch

import pytest

from flightsw.parameters import ParameterStore
from groundsim import CommandLost, Gap
from tests.hil.test_commands import AT_EASE
from tests.missions import legs


def test_commands_over_a_bad_link_never_run_twice(fly):
    assert set(send_and_check(fly, 2_000)) == {"completed", "not-delivered", "unconfirmed"}


def send_and_check(fly, commands_sent):
    """Gives how many ended in each state. The benchmark sends 10,000."""
    starts_s = (share * commands_sent for share in (0.03, 0.09, 0.15))
    outages_s = [
        [start, start + length]
        for start, length in zip(starts_s, (20, 45, 0.02 * commands_sent), strict=True)
    ]
    link = {"delay_s": 1.5, "loss_percent": 30, "repeat_percent": 30, "outages_s": outages_s}
    flight = fly(overrides={**AT_EASE, "ground_link": link})
    station, runs, commands = flight.station(), Counter(), {}

    def count(store, parameter, value):
        runs[value] += 1

    with patch.object(ParameterStore, "set", count):
        for number in range(commands_sent):
            value = 1 + number / 10_000
            commands[value] = station.submit("set", parameter="clearance_m", value=value)
            if number % 4 == 3:
                station.sleep(1)
            if number == commands_sent * 3 // 4:
                flight.inject("flight-crash", duration_s=4)
        station.sleep(300)
    assert max(runs.values()) == 1
    assert all(runs[v] == (c.state == "completed") for v, c in commands.items() if c.state != "unconfirmed")
    recorded = flight.finish().summary["commands"]
    assert {each["arguments"]["value"] for each in recorded if each["outcome"] == "completed"} == set(+runs)
    return Counter(command.state for command in commands.values())


def test_nothing_stale_runs_after_an_outage_and_the_route_goes_on(fly):
    route = {"legs": legs(((0, 250, 0), 800))}
    flight, undisturbed = (
        fly(overrides={**route, "ground_link.outages_s": [[100, 700]]}),
        fly(overrides=route),
    )
    station = flight.station()
    station.sleep(120)
    assert not station.link.has_signal
    assert station.link.age_s == 21
    assert station.telemetry.time_s == 99
    with pytest.raises(CommandLost, match="unconfirmed") as caught:
        station.send("hold")
    with pytest.raises(TimeoutError, match="Last seen at 99 s, and no signal since"):
        station.wait_until(lambda now: now.mode == "transfer", timeout_s=5)
    station.sleep(600)
    assert caught.value.command.state == "not-delivered"
    assert station.gaps == (Gap(99, 700, "no signal"),)
    summary = flight.finish().summary
    assert summary["commands"][0]["outcome"] == "not-delivered"
    assert summary["digest"] == undisturbed.finish().summary["digest"]


def test_what_happened_in_an_outage_is_learned_afterwards(fly):
    station = fly(overrides={**AT_EASE, "ground_link.outages_s": [[10, 200]]}).station()
    goto = station.send("goto", to_m=[0, -305, 0], time_s=100)
    goto.wait(timeout_s=300)
    assert 200 <= station.time_s <= 203
    assert [event["time_s"] for event in station.events if event.get("mode") == "hold"][-1] == 101


def test_the_delay_acts_both_ways(fly):
    flight = fly(overrides={**AT_EASE, "ground_link.delay_s": 4})
    station = flight.station()
    station.sleep(20 - station.time_s)
    assert station.telemetry.time_s == 16
    station.send("safe")
    assert [e["time_s"] for e in flight.events if e.get("mode") == "safe"] == [24]
    assert station.time_s == 28


def test_a_late_station_gets_the_state_and_the_events_and_ids_of_its_own(fly):
    flight = fly()
    first = flight.station("first")
    first.sleep(50)
    first.send("hold")
    late = flight.station("late")
    assert late.telemetry == first.telemetry
    assert late.events == first.events
    assert late.link.stations == 2
    assert late.send("queue").id == "2.1"
    assert [each["sender"] for each in flight.finish().summary["commands"]] == ["first", "late"]
