"""Runs a user's Python class, with the dictionaries that a program gets as lines."""

import copy
import ctypes
import json
import threading
from collections.abc import Callable
from typing import Any

from flightsw.guidance.own_lines import Line, OwnSoftwareError
from hil.own_class import describe_error, load_class
from hil.own_software.channel import QueuedChannel


class ClassChannel(QueuedChannel):
    """The channel to a class. It runs in a thread of this process, so that a hang cannot stop the cycle."""

    _thread: threading.Thread | None = None

    def start(self, briefing: Line) -> None:
        assert self._software.python_class
        try:
            make = load_class(self._software.python_class)
        except ValueError as error:
            raise OwnSoftwareError(str(error)) from None
        self._thread = threading.Thread(target=self._serve, args=(make, briefing), daemon=True)
        self._thread.start()

    def close(self, has_failed: bool = False) -> str:
        thread, self._thread = self._thread, None
        self._lines.put(None)
        if thread and thread.ident and thread.is_alive() and self._answered < self._cycles:
            # A thread cannot be killed. This ends an endless loop, which would slow every later run.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
            )
        return ""

    def _serve(self, make: Callable[[Line], Any], briefing: Line) -> None:
        try:
            try:
                software = make(_as_read(briefing))
                while (cycle := self._lines.get()) is not None:
                    self._answers.put(copy.deepcopy(software.step(_as_read(cycle))))
            except BaseException as error:
                self._answers.put(OwnSoftwareError(describe_error(error, getattr(make, "step", None))))
        except SystemExit:  # from `close`, while the error above was being passed on
            pass


def _as_read(line: Line) -> Any:
    """The line as a program would read it, with lists for tuples."""
    return json.loads(json.dumps(line))
