"""Plans a route that sees the most of the target sunlit for a Δv budget. `planner.py` shows the steps."""
