"""From waypoints to valve schedules, checked against the thruster and the zones."""
