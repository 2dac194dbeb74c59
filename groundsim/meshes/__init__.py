"""The target as a triangle mesh: its files, its geometry, and what a camera sees of it."""
