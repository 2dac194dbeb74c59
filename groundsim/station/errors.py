"""The errors of a station's link to the rig. Those of a command are in `command.py`."""


class StationError(Exception):
    """The rig cannot be reached, has refused this station, or has ended."""


class RunEndedError(StationError):
    """The rig said that its run is over."""
