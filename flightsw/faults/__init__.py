"""Finds faults in what the flight software can really see. See docs/faults.md."""
