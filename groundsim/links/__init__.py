"""The ZeroMQ links, their keys, and the radio path between a ground station and the inspector."""
