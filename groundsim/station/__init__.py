"""The ground station, through which an operator's script or terminal commands the inspector."""
