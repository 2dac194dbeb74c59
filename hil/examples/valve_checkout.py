"""A ground script: pulse each valve of the spare branch, and see the inspector move the right way."""

from groundsim import GroundStation


def main(station: GroundStation) -> None:
    station.send("goto", to_m=[0, -260, 0], time_s=600).wait(timeout_s=700)
    station.send("branch", branch="B").wait(timeout_s=20)
    for axis, letter in enumerate("xyz"):
        for sign, direction in (("+", 1), ("-", -1)):
            before_m_s = station.telemetry.velocity_m_s[axis]
            station.send("fire", valve=f"B{sign}{letter}", duration_s=1, confirm=True).wait(timeout_s=20)
            change_m_s = station.telemetry.velocity_m_s[axis] - before_m_s
            print(f"B{sign}{letter}: {1000 * change_m_s:+.1f} mm/s")
            assert direction * change_m_s > 0.01
    station.send("branch", branch="A").wait(timeout_s=20)
    station.send("safe").wait(timeout_s=10)
    assert not station.telemetry.armed
    assert station.telemetry.open_valves == ()
