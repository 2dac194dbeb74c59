"""Serves a `StationRouter` over ZeroMQ, without letting any station stall the loop or fill the memory."""

import time
from collections.abc import Callable
from functools import partial

from firmware_iface.timing import PeerTimeout
from groundsim.links.router import AttachedStation, StationRouter
from groundsim.links.sockets import Listener

# The most time in a cycle that is spent reading. ZeroMQ reads its peers in turn, so a flood starves none.
_READING_S = 0.003
_LEAST_READ = 64
_POLL_S = 0.02
_REPEAT_S = 0.25
_CLOSING_S = 0.5
# A station loses its hold on the clock after this much silence, unless it is the run's own script.
_LEASE_S = 2.0


class GroundServer:
    """Feeds the stations' messages from a socket to the router, and waits for those that hold the clock."""

    def __init__(self, listener: Listener, router: StationRouter) -> None:
        self._listener = listener
        self._router = router
        self._hangups = 0
        listener.refused = router.refused

    def serve(self, must_wait: Callable[[], bool], may_be_held: bool, is_stopped: Callable[[], bool]) -> None:
        """Read what has come, and go on reading while the clock is held or `must_wait`."""
        started_s = repeated_s = time.monotonic()
        lease = PeerTimeout(_LEASE_S)
        read = 0
        while (read < _LEAST_READ or time.monotonic() < started_s + _READING_S) and self._read(0):
            read += 1
        while not is_stopped() and (must_wait() or (may_be_held and self._is_held(lease))):
            self._read(_POLL_S / 10 if must_wait() else _POLL_S)
            if time.monotonic() > repeated_s + _REPEAT_S:
                repeated_s = time.monotonic()
                self._send_keepalives()
        self._hangups += self._listener.take_hangups()

    def await_goodbyes(self) -> None:
        """Wait briefly for each station's goodbye, because ZeroMQ drops unread messages at a disconnect."""
        timeout = PeerTimeout(_CLOSING_S)
        while self._router.stations and not timeout.has_run_out():
            self._read(_POLL_S)

    def lost_connections(self) -> int:
        """How many connections ended without a goodbye, as happens when a frame exceeds ZeroMQ's limit."""
        return max(0, self._hangups - self._router.goodbyes)

    def _read(self, timeout_s: float) -> bool:
        if received := self._listener.receive_frame(timeout_s):
            self._router.receive(*received, partial(self._listener.send_frame, received.peer))
        return received is not None

    def _holds(self, station: AttachedStation) -> bool:
        is_unseen = station.seen_us is None or station.seen_us < self._router.now_us
        return is_unseen and (
            station.clock == "script" or (station.clock == "held" and station.seen_us is not None)
        )

    def _is_held(self, lease: PeerTimeout) -> bool:
        holders = list(filter(self._holds, self._router.stations.values()))
        if lease.has_run_out():
            for station in holders:
                station.seen_us = None
        return bool(holders)

    def _send_keepalives(self) -> None:
        self._hangups += self._listener.take_hangups()
        for peer, station in list(self._router.stations.items()):
            if station.is_behind or not self._holds(station):
                self._router.repeat_frame(peer)
