"""A peer that sends the simulator something malformed ends the run with a message, and no traceback."""

import pytest

import hil
from flightsw.messages import Telemetry
from hil.results.log import read_log


def with_item(place, value):
    return lambda message: (*message[:place], value, *message[place + 1 :])


def with_field(name, value):
    return lambda message: with_item(1, Telemetry(*message[1])._replace(**{name: value}))(message)


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        ("cycled", lambda message: message[:1], "it has 0 items after its name, and needs telemetry, events"),
        ("cycled", lambda message: (*message, 1), "own_estimates"),
        ("cycled", lambda message: (*message, [], 1), "it has 7 items"),
        ("cycled", with_item(1, (1, 2, 3)), "telemetry"),
        ("cycled", with_item(1, None), "telemetry"),
        ("cycled", with_field("position_m", (1.0, 2.0)), r"telemetry\[2\]"),
        ("cycled", with_field("time_us", "noon"), r"telemetry\[0\]"),
        ("cycled", with_item(2, 7), "events"),
        ("cycled", with_item(2, [(0, "abort", {})]), "the event abort needs a valid reason"),
        ("cycled", with_item(2, [(0, "note", {"x": float("nan")})]), "only what JSON can"),
        ("cycled", with_item(2, [(0, "fault-injected", {})]), "only the rig may report fault-injected"),
        ("cycled", with_item(3, [("1.1", 0, "dancing", "", {})]), "answers.*dancing"),
        ("cycled", with_item(3, [("1.1", 0, "running", "", {"ends_at_s": "soon"})]), "ends_at_s"),
        ("cycled", with_item(5, 5), "bytes_written"),
        ("cycled", lambda message: ("traffic", 0, b"", b"", []), "only the other peer may"),
        ("traffic", with_item(4, [(0, 14, True)]), "there is no valve 14"),
        ("traffic", lambda message: message[:3], "it has 2 items"),
    ],
)
def test_a_malformed_report_is_named(rig, virtual_time, tmp_path, kind, change, cause):
    rig.alter = lambda message: (
        change(message) if message[0] == kind and virtual_time.now_us() > 3e5 else message
    )
    with pytest.raises(hil.RigError, match=f"process sent a .*{cause}"):
        rig.fly()
    assert read_log(tmp_path / "out").ending.board_is_safe


def test_a_malformed_last_word_leaves_the_disarm_unconfirmed(rig):
    rig.alter = lambda message: ("stopped", "yes", 1) if message[0] == "stopped" else message
    result = rig.fly(overrides={"legs": [], "time.after_route_s": 1})
    assert result.failures == ["disarm-unconfirmed: 1, limit 0"]
