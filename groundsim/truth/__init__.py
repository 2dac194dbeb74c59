"""What really happens. It shares no dynamics code with the flight software."""
