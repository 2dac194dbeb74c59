"""Screens a path against every object of a catalogue."""
