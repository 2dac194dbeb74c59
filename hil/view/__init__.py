"""Writes the offline page that replays a recorded flight in 3-D. docs/view.md describes the page."""
