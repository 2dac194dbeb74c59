"""Finds the four burns of least Δv: a search in mean elements, refined by numerical integration."""
