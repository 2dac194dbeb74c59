"""The errors that end a run before it has a verdict."""

from groundsim.textfile import InputError


class RigError(Exception):
    """A failure of the rig itself, such as a dead process, a failed port or a full disk."""


class RunInterruptedError(Exception):
    """Ctrl-C ended the run. The message says where its recording is."""


class NeedsEmulatorError(InputError):
    """A fault was asked for that cannot be given to a real board."""
