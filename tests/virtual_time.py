"""A clock that moves only when everything that shares it waits, so that the host's speed cannot matter."""

import math
import threading

# What one wait costs at least. Without it, a loop that polls would never see time pass.
_SHORTEST_WAIT_US = 20


class _Ended(BaseException):
    """Unwinds a task that is still waiting when its test is over."""


class _Task:
    def __init__(self, name):
        self.name = name
        self.turn = threading.Semaphore(0)
        self.is_ready = lambda: False
        self.earliest_us = self.latest_us = 0


class VirtualTime:
    """It is a `Clock`. The tasks that it starts are threads, of which exactly one runs at any moment."""

    def __init__(self):
        self._now_us = 0
        self._running = _Task("test")
        self._tasks = [self._running]
        self._threads = []
        self._stalls = []
        self._errors = []
        self._has_ended = False

    def now_us(self):
        return self._now_us

    def sleep(self, seconds):
        self.wait(lambda: False, seconds)

    def wait(self, is_ready, timeout_s=math.inf):
        """Let the other tasks run until the condition holds, or the time is up."""
        if self._has_ended:
            raise _Ended
        task = self._running
        task.is_ready, task.earliest_us = is_ready, self._now_us + _SHORTEST_WAIT_US
        task.latest_us = max(task.earliest_us, self._now_us + timeout_s * 1e6)
        if self._choose_next() is not task:
            self._running.turn.release()
            task.turn.acquire()
            if self._has_ended:
                raise _Ended

    def stall(self, after_s, for_s, task=None):
        """Keep the task of this name, or all of them, from running for a while."""
        from_us = self._now_us + round(after_s * 1e6)
        self._stalls.append((from_us, from_us + round(for_s * 1e6), task))

    def start(self, name, function):
        task = _Task(name)

        def run():
            task.turn.acquire()
            try:
                if not self._has_ended:
                    function()
            except _Ended:
                return
            except Exception as error:
                self._errors.append(error)
            if not self._has_ended:
                self._tasks.remove(task)
                self._choose_next().turn.release()

        self._tasks.append(task)
        self._threads.append((task, threading.Thread(target=run, daemon=True)))
        self._threads[-1][1].start()

    def close(self):
        """End the tasks that are left, and raise what any of them raised."""
        self._has_ended = True
        for task, thread in self._threads:
            task.turn.release()
            thread.join()
        if self._errors:
            raise self._errors[0]

    def _choose_next(self):
        self._running = min(self._tasks, key=self._wakes_us)
        self._now_us = math.ceil(self._wakes_us(self._running))
        return self._running

    def _wakes_us(self, task):
        wakes_us = max(self._now_us, task.earliest_us if task.is_ready() else task.latest_us)
        for from_us, until_us, name in self._stalls:
            if name in (None, task.name) and from_us <= wakes_us < until_us:
                wakes_us = until_us
        return wakes_us
