"""Trajectory planning: turns waypoints into burns that keep to the thrusters' limits and the zones."""
