"""Worked examples to copy. They use only the public API."""
