"""Collision safety: the zone monitor, the abort and its propellant reserve, and the checks of a plan."""
