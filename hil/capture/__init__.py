"""Judges a bench run's valve timing on the capture of a logic analyser."""
