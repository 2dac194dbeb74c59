"""Scenario files: their schema, their loading, and what they mean for each part of the rig."""
