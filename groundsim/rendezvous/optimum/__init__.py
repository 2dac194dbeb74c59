"""The four burns of least Δv: searched for in mean elements, then refined against truth."""
