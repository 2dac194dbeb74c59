"""Monte Carlo: one scenario flown with many seeds."""
