"""What happens when the plan is given up: braking, drifting and leaving."""
