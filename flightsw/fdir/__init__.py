"""Step 3 of the cycle: fault detection, isolation and recovery. `table.py` lists each fault's response."""
