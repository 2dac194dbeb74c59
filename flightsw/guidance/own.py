"""Flies a user's own guidance class. docs/ci.md has the interface."""

import importlib
import operator
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.modes import Mode
from flightsw.thrusters import Pulse
from flightsw.units import Vector, to_vector

_MOST_PULSES_A_CYCLE = 100


@dataclass(frozen=True)
class Briefing:
    """What a guidance class is made with."""

    waypoints: tuple[Waypoint, ...]
    mean_motion_rad_s: float
    acceleration_m_s2: float
    period_us: int
    min_on_us: int
    max_on_us: int
    min_off_us: int


@dataclass(frozen=True)
class Estimate:
    """What it is given each cycle. A pulse may start from `earliest_us` on; `pending` ones have not ended."""

    time_us: int
    position_m: Vector
    velocity_m_s: Vector
    earliest_us: int
    pending: tuple[Pulse, ...]


def load_class(path: str) -> Any:
    """From `module:Class`, or `module:Class@folder`. Raises ValueError with the cause."""
    path, _, folder = path.partition("@")
    source, _, name = path.partition(":")
    try:
        if folder and folder not in sys.path:
            sys.path.append(folder)
        importlib.invalidate_caches()
        file = Path(folder, f"{source}.py")
        # Run afresh, so that two files of one name, or an edited one, are never mixed up.
        found = vars(_run_file(file) if folder and file.is_file() else importlib.import_module(source))
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise ValueError(f"{source} cannot be imported: {_describe(error)}") from None
    if not callable(getattr(found.get(name), "step", None)):
        raise ValueError(f"{source} has no class {name} with a step method")
    return found[name]


def _run_file(file: Path) -> ModuleType:
    module = sys.modules[f"own_guidance_{file.stem}"] = ModuleType(f"own_guidance_{file.stem}")
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


class OwnGuidance:
    """Whatever goes wrong in the user's code becomes a NoPlanError, which the pilot answers with an abort."""

    def __init__(self, config: FlightConfig, model: OrbitModel) -> None:
        assert config.own_guidance
        limits = config.vehicle.planning_limits
        self._model = model
        self._class = load_class(config.own_guidance)
        self._guidance: Any = None
        self._end_us = config.waypoints[-1].due_us if config.waypoints else 0
        self._briefing = Briefing(
            config.waypoints,
            config.target.mean_motion_rad_s,
            config.vehicle.acceleration_m_s2,
            config.period_us,
            limits.min_on_us,
            limits.max_on_us,
            limits.min_off_us,
        )

    def activity(self, now_us: int) -> Mode:
        return Mode.TRANSFER if now_us < self._end_us else Mode.HOLD

    def step(self, situation: Situation) -> list[Pulse]:
        if situation.earliest_us == 0:  # the countdown
            return []
        time_us = situation.navigation.time_us
        state = self._model.straighten(situation.navigation.state.tolist(), time_us)
        estimate = Estimate(
            time_us,
            to_vector(state[:3]),
            to_vector(state[3:]),
            situation.earliest_us,
            tuple(situation.outstanding),
        )
        try:
            if self._guidance is None:
                self._guidance = self._class(self._briefing)
            return _whole_pulses(self._guidance.step(estimate) or ())
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise NoPlanError(_describe(error, self._class.step)) from None


def _describe(error: BaseException, step: object = None) -> str:
    """The error, behind the file and line of the user's code that it came from.

    An error with no such line is a bad answer, and is put down to the `step` method that gave it.
    """
    code = getattr(step, "__code__", None)
    # The user's package may itself be installed among the libraries.
    own_folder = code and Path(code.co_filename).parent
    places = [(code.co_filename, code.co_firstlineno)] if code else []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        if Path(file).parent == own_folder or not _is_library(file):
            places.append((file, line))
    where = "".join(f"{Path(file).name}, line {line}: " for file, line in places[-1:])
    return f"{where}{type(error).__name__}: {_message(error)}"[:500].encode(errors="replace").decode()


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "(its message cannot be printed)"


def _is_library(file: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders.append(str(Path(__file__).parents[1]))
    return file.startswith("<") or any(map(Path(file).is_relative_to, folders))


def _whole_pulses(answer: Iterable[Any]) -> list[Pulse]:
    pulses = [
        Pulse(round(float(start_us)), round(float(duration_us)), operator.index(valve))
        for start_us, duration_us, valve in islice(answer, _MOST_PULSES_A_CYCLE + 1)
    ]
    if len(pulses) > _MOST_PULSES_A_CYCLE:
        raise ValueError(f"more than {_MOST_PULSES_A_CYCLE} pulses in one cycle")
    return pulses
