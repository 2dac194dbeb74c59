"""Steps 7 and 8 of the cycle: demands become pulses on physical valves, which pass the interlock."""
