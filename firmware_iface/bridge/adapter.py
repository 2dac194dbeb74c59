"""The base class of adapters, which turn valve states into one device's bytes."""

from collections.abc import Mapping, Sequence
from typing import Any


class DeviceError(Exception):
    """The device refused a command, or gave an answer that cannot be right."""


class Adapter:
    """One device's protocol. A subclass must define `switch`, and may define any of the other methods.

    An adapter only makes and reads bytes. The bridge owns the port and the clock, and may call any method at
    any time without sending the result, so a method must not count on the calls before it.
    """

    #: The silence that the device needs between an exchange and the next command.
    gap_s: float = 0.0
    #: The length of an acknowledgement, from which the shortest pulse is worked out.
    reply_bytes: int = 0

    def __init__(self, channels: Sequence[int], options: Mapping[str, Any] | None = None) -> None:
        """`channels` have a valve on them. `options` is the board file's [adapter] table."""
        self.channels = tuple(channels)
        self.options = dict(options or {})

    def switch(self, channel: int, is_open: bool) -> bytes:
        """The command that opens or shuts one valve."""
        raise NotImplementedError("an adapter needs a method switch(self, channel, is_open)")

    def switch_many(self, changes: Sequence[int], states: Mapping[int, bool]) -> tuple[bytes, Sequence[int]]:
        """One command that makes the first of the changes and perhaps others, and the channels that it sets.

        `states` has every channel's state once all the changes are made.
        """
        return self.switch(changes[0], states[changes[0]]), changes[:1]

    def start(self) -> Sequence[bytes]:
        """The commands that set the device up. They are sent again after a fault."""
        return ()

    def all_off(self) -> bytes | None:
        """One command that shuts every valve, if the device has one."""
        return None

    def is_acknowledged(self, command: bytes, reply: bytes) -> bool:
        """Whether `reply`, all that has come since `command`, completes it. Raise DeviceError if refused."""
        return True

    def read_back(self) -> Sequence[bytes]:
        """The commands that ask for the states of the channels."""
        return ()

    def states_in(self, command: bytes, reply: bytes) -> Mapping[int, bool] | None:
        """Whether each channel that the reply covers is open, or None while the reply is incomplete."""
        raise NotImplementedError("an adapter with read_back needs a method states_in(self, command, reply)")
