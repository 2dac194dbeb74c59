"""Steps 7 and 8 of the cycle: what guidance wants becomes pulses on physical valves, which pass the interlock."""
