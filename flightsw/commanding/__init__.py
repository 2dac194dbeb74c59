"""Commands from the ground: their dictionary, and how they are checked, queued and run on board."""
