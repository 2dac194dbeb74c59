"""The vehicle as data: its thrusters, their layout, and what they can do together."""
