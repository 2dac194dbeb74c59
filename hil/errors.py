"""Why a run can end without a verdict."""

from groundsim.textfile import InputError


class RigError(Exception):
    """The rig itself broke: a process died, a port failed, the disk is full."""


class RunInterruptedError(Exception):
    """Ctrl-C ended the run. The message says where its recording is."""


class NeedsEmulatorError(InputError):
    """A fault was asked for that cannot be given to a real board."""
