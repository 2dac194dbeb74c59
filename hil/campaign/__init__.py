"""Monte Carlo campaigns: one scenario is flown with many seeds, and the results are summarised."""
