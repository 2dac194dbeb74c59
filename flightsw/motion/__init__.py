"""Relative motion: the models that planning and navigation predict with."""
