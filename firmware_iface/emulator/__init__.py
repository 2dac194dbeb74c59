"""A thruster board in software, with no I/O and no clock."""
