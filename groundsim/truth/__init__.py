"""The truth simulation of both spacecraft and the sensors. It shares no dynamics with the flight software."""
