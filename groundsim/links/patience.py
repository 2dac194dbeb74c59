"""A timeout for a peer, on a host that may hold any process up."""

from time import monotonic

# Twice the longest wait between two questions. Of a longer turn, this process did not run for the rest.
_LONGEST_TURN_S = 0.1


class Patience:
    """Ask it after each short wait. Time lost to Ctrl-Z or a busy host is not held against the peer."""

    def __init__(self, timeout_s: float) -> None:
        self._left_s = timeout_s
        self._asked_s = monotonic()

    def has_run_out(self) -> bool:
        before_s, self._asked_s = self._asked_s, monotonic()
        self._left_s -= min(self._asked_s - before_s, _LONGEST_TURN_S)
        return self._left_s <= 0
