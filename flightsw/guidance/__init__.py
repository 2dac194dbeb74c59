"""Step 6 of the cycle: the guidance laws, which turn the estimate into wanted pulses."""
