"""Steps 7 and 8 of the cycle: wanted pulses are put on physical valves, and pass the interlock."""
