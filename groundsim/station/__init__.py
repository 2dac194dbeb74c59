"""The ground station: what an operator's script or terminal holds."""
