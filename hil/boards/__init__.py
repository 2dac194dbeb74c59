"""The board that a user brings: its board file, and how it is opened."""
