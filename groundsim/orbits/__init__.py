"""Orbits as people give them, turned into inertial states."""
