"""Joins flight software, tap and simulator into a loop, in one process or in three."""
