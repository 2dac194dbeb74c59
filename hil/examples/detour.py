"""A ground script: break off the route, look from farther out, and take the route up again."""

from groundsim import CommandRejected, GroundStation


def main(station: GroundStation) -> None:
    station.sleep(100)
    station.send("hold").wait(timeout_s=200)
    station.send("goto", to_m=[-300, 0, 0], time_s=400).wait(timeout_s=500)
    assert abs(station.telemetry.position_m[0] + 300) < 0.5
    try:
        station.send("goto", to_m=[20, 20, 0], time_s=400)
    except CommandRejected as refusal:
        print(refusal)
    station.send("resume")
    station.wait_until(lambda now: now.mode == "hold" and now.range_m < 45, timeout_s=3000)
