"""The driver's errors, which tell a fault of the link from a refusal by the board."""

from firmware_iface.protocol.messages import Message, Result


class LinkError(Exception):
    """The port or the board behind it cannot be reached. A command under way may or may not have run."""


class CommandRefusedError(Exception):
    """The board answered, and did not run the command."""

    def __init__(self, command: Message, result: Result) -> None:
        super().__init__(f"the board refused {command}: {result.name}")
        self.result = result
