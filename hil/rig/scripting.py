"""Runs the ground script of `--script` beside a run, as a station that the run's clock waits for."""

import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from groundsim.links.addresses import from_this_machine
from groundsim.links.keys import ClientKey
from groundsim.links.sockets import Caller
from groundsim.station.errors import StationError
from groundsim.station.scripts import load_script, run_script
from groundsim.station.station import GroundStation
from hil.rig.ground import Serving
from hil.rig.stopping import StopRequest

# Longer than the rig's processes may take to start.
_SILENCE_S = 130.0
_ENDING_S = 1.0


class ScriptRunner:
    """Runs a ground script in its own thread, so that a script that hangs cannot keep the valves open."""

    def __init__(self, path: Path, serving: Serving) -> None:
        self._path, self._main = path, load_script(path)
        self._key: ClientKey | None
        rig_key, self._key = serving.key.admitting(path.name) if serving.key else (None, None)
        self.serving = replace(serving, key=rig_key, has_script=True)
        self._thread: threading.Thread | None = None

    def start(self, address: str, stop: StopRequest) -> None:
        self._thread = threading.Thread(target=self._run, args=(address, stop), daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread:
            self._thread.join(_ENDING_S)

    def _run(self, address: str, stop: StopRequest) -> None:
        try:
            line = Caller(from_this_machine(address), self._key)
            station = GroundStation._over(line, self._path.name, "script", _SILENCE_S)
        except Exception as error:
            stop.set(f"the script could not attach: {error}")
            return
        # The script may close its station, and the verdict must still go out.
        close, station.close = station.close, lambda: None  # type: ignore[method-assign]
        failure: str | None = "it was interrupted"
        try:
            with suppress(KeyboardInterrupt):
                failure = run_script(self._main, self._path, station)
        except StationError as error:
            failure = f"{self._path.name}: {error}"
        finally:
            line.send("script-ended", failure)
            close()
