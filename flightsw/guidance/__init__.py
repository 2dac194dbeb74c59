"""Decides, cycle by cycle, which pulses to ask for."""
