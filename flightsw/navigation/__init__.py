"""Step 2 of the cycle: the estimate of the relative state. docs/theory.md has the equations."""
