"""What a ground script may catch."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from groundsim.station.command import Command


class StationError(Exception):
    """The rig cannot be reached, has refused this station, or has ended."""


class RunEndedError(StationError):
    """The rig said that its run is over."""


class CommandError(Exception):
    """A command did not complete."""

    def __init__(self, command: "Command") -> None:
        super().__init__(f"{command.name} {command.state.replace('-', ' ')}: {command.reason}")
        self.command = command
        self.reason = command.reason


class CommandRejected(CommandError):  # noqa: N818
    """It was refused, on the ground or on board, and changed nothing."""


class CommandFailed(CommandError):  # noqa: N818
    """It was accepted, and then failed or was cancelled."""


class CommandLost(CommandError):  # noqa: N818
    """It was not delivered, or is unconfirmed: `command.state` says which."""
