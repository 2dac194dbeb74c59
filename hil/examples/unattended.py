"""A ground script: store a sequence, leave it to run, and check afterwards that it left the target."""

from groundsim import GroundStation


def main(station: GroundStation) -> None:
    sequence = station.send(
        "sequence",
        steps=[
            {"after_s": 60, "command": "hold"},
            {"after_s": 150, "command": "goto", "to_m": [0, 300, 0], "time_s": 700},
            {"after_s": 800, "command": "abort"},
        ],
    )
    for entry in station.send("queue").result["queue"]:
        print(f"{entry['at_s']:g} s: {entry['command']}")
    sequence.wait(timeout_s=2000)
    assert station.wait_for_event("abort", timeout_s=0)["keeps_zones"]
    assert min(sample.zone_margin_m for sample in station.history) > 0
