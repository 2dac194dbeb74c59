"""Step 1 of the cycle: the link to the thruster board."""
