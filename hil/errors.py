"""Why a run can end without a verdict."""


class RigError(Exception):
    """The rig itself broke: a process died, a port failed, the disk is full."""


class RunInterruptedError(Exception):
    """Ctrl-C ended the run. The message says where its recording is."""
