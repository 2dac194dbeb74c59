"""Reads a scenario: its chain of `extends`, and the overrides."""

import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from flightsw.config import OPEN_LOOP_METHODS
from flightsw.motion.target import TargetOrbit
from flightsw.units import MAX_DURATION_S, StateVector, to_us
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.meshes.mesh import Mesh
from groundsim.meshes.station import STATION
from groundsim.meshes.target import Target
from groundsim.orbits.elements import circularised
from groundsim.tables.problems import KeyPath, describe, key_text, list_problems
from groundsim.tables.values import Table
from groundsim.tables.world import ELEMENTS
from groundsim.textfile import InputError, printable
from groundsim.tomlfile import find_file, lower_keys, read_toml
from hil.boards.valve_names import naming_valves_of
from hil.own_class import locate_class
from hil.own_software.locating import check_program
from hil.scenario.attitude_warnings import attitude_warnings
from hil.scenario.equipment_tables import BoardTable
from hil.scenario.inspected import build_target, load_mesh, tumble_warnings
from hil.scenario.knowledge import with_drag, with_higher_gravity
from hil.scenario.phasing import phasing_warnings
from hil.scenario.route import Route, route_of
from hil.scenario.schema import FORMAT, Scenario
from hil.scenario.start_attitude import StartAttitude
from hil.scenario.target import target_at_epoch

DEFAULT_SCENARIO = "iss-inspection"
# The filter treats the bias as a small angle.
_MOST_BEARING_BIAS_MRAD = 5
_SHIPPED = Path(__file__).parent / "shipped"
_MAX_EXTENDS = 20
_Table = TypeVar("_Table", bound=Table)


@dataclass(frozen=True)
class Mission:
    """A loaded scenario with its epoch and the target's state resolved, so that it needs no other file."""

    name: str
    scenario: Scenario
    epoch: datetime
    target_state: StateVector
    warnings: tuple[str, ...] = ()
    mesh: Mesh | None = None

    @property
    def target(self) -> Target | None:
        """The target that `[inspection]` describes, if the scenario has that table."""
        table, view_deg = self.scenario.inspection, self.scenario.sensors.field_of_view_deg
        return build_target(table, self.mesh, self.orbit, view_deg) if table else None

    @cached_property
    def orbit(self) -> TargetOrbit:
        gravity, is_flat = self.scenario.truth.gravity, self.scenario.truth.model == "cw"
        state = circularised(gravity.mu_m3_s2, self.target_state) if is_flat else self.target_state
        orbit = TargetOrbit(state, gravity.mu_m3_s2, gravity.body_radius_m, gravity.j2, is_flat)
        if self.scenario.truth.model == "precise":
            orbit = with_higher_gravity(orbit)
        return with_drag(self.scenario, self.epoch, orbit, 1.0, self.scenario.inspector.mass_kg)

    @cached_property
    def route(self) -> Route:
        return route_of(self.scenario, self.orbit)

    @cached_property
    def layout(self) -> ThrusterLayout:
        """The vehicle's thrusters and valves."""
        return self.scenario.layout

    @cached_property
    def start_attitude(self) -> StartAttitude:
        return StartAttitude(self.scenario, self.orbit, self.epoch)

    def with_valves(self, valves: Mapping[str, int] | None, origin: object) -> Self:
        """The same mission with only these valves fitted. `origin` says in an error who chose them."""
        if valves is None or valves == self.layout.fitted_channels:
            return self
        try:
            with naming_valves_of(self.layout):
                board = check_table(BoardTable, self.scenario.board.model_dump() | {"valves": dict(valves)})
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None
        return replace(self, scenario=self.scenario.model_copy(update={"board": board}))

    def as_tables(self) -> dict[str, Any]:
        """The scenario as TOML tables that do not extend another scenario."""
        tables = self.scenario.model_dump(exclude_unset=True, exclude_none=True)
        if orbit_file := self.scenario.target.orbit_file:
            tables["target"] = {key: value for key, value in tables["target"].items() if key not in ELEMENTS}
            tables["target"]["orbit_file"] = str(Path(orbit_file).resolve())
        if (mesh_file := tables.get("inspection", {}).get("mesh_file", STATION)) != STATION:
            tables["inspection"]["mesh_file"] = str(Path(mesh_file).resolve())
        return tables

    @property
    def corners_m(self) -> list[tuple[float, float, float]]:
        """The route's start, and the end of each leg."""
        return [self.route.start.position_m, *(end.position_m for end in self.route.leg_ends)]

    @property
    def end_us(self) -> int:
        return self.route.end_us + to_us(self.scenario.time.after_route_s)


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def find_scenario(name_or_path: str | Path, folder: Path = Path()) -> Path:
    return find_file(name_or_path, shipped_scenarios(), "shipped scenario", folder)


def parse_override(assignment: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML, or else plain text."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {assignment}: write KEY=VALUE, like inspector.mass_kg=60")
    if re.fullmatch(r"[+-]?(\d+\.|\.\d+)", text.strip()):  # TOML wants a digit on both sides
        return key.strip(), float(text)
    try:
        # A second line would be another key, and be lost.
        (value,) = tomllib.loads(f"value = {text}").values()
        return key.strip(), value
    except (ValueError, RecursionError):
        return key.strip(), {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def load_mission(
    source: str | Path, overrides: Mapping[str, Any] | None = None, seed: int | None = None
) -> Mission:
    check_arguments(source, overrides)
    overrides = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    path = find_scenario(source)
    layers = _read_layers(path, [])
    merged: dict[str, Any] = {}
    warnings = []
    for origin, layer in layers:
        warnings += _settle_orbit_source(merged, layer, origin)
        _settle_layout_source(merged, layer)
        _settle_software_source(merged, layer)
        merged = _merge(merged, layer)
    overridden = [_override(merged, key, value) for key, value in overrides.items()]
    scenario = _checked(merged, layers, overridden)
    try:
        epoch, state, notes = target_at_epoch(scenario)
    except InputError as error:
        raise InputError(f"{_origin_of(('target',), layers, overridden)}: {error}") from None
    try:
        mesh, mesh_warnings = load_mesh(scenario)
    except InputError as error:
        set_by = _origin_of(("inspection", "mesh_file"), layers, overridden)
        raise InputError(f"{set_by}: inspection.mesh_file: {error}") from None
    warnings += [f"{path}: {warning}" for warning in mesh_warnings + tumble_warnings(scenario.inspection)]
    mission = Mission(printable(path.stem, 255), scenario, epoch, state, mesh=mesh)
    # `end_us` lays out every lap of each ellipse, which is slow, so a quick lower bound is tried first.
    if _least_duration_s(mission) > MAX_DURATION_S or mission.end_us > to_us(MAX_DURATION_S):
        raise InputError(f"{path}: the legs and time.after_route_s add up to more than {MAX_DURATION_S} s")
    warnings += [
        f"{path}: faults[{number}] at {fault.at_s:g} s lies after the route's end"
        for number, fault in enumerate(scenario.faults)
        if to_us(fault.at_s) > mission.end_us
    ]
    if scenario.sensors.bearing_bias_sigma_mrad > _MOST_BEARING_BIAS_MRAD:
        warnings.append(
            f"{path}: with sensors.bearing_bias_sigma_mrad above {_MOST_BEARING_BIAS_MRAD}, the navigation "
            "filter can be more wrong than it claims, and raise false alarms"
        )
    warnings += [f"{path}: {warning}" for warning in phasing_warnings(scenario, state)]
    warnings += [f"{path}: {each}" for each in attitude_warnings(mission.start_attitude, mission.route)]
    return replace(mission, warnings=(*warnings, *notes))


def check_arguments(source: object, overrides: object) -> None:
    """Raise InputError if the scenario or the overrides have the wrong type, as a user's call may."""
    if not isinstance(source, str | os.PathLike):
        hint = "; pass keys as overrides={...}" * isinstance(source, Mapping)
        raise InputError(
            f"the scenario must be a shipped one's name or a file's path, not a {type(source).__name__}{hint}"
        )
    if overrides and not (isinstance(overrides, Mapping) and all(isinstance(key, str) for key in overrides)):
        raise InputError('overrides must map keys to values, like {"inspector.mass_kg": 40}')


def _least_duration_s(mission: Mission) -> float:
    legs = mission.scenario.legs
    laps = sum(leg.ellipse.orbits for leg in legs if leg.ellipse)
    return sum(leg.time_s or 0 for leg in legs) + laps * math.tau / mission.orbit.mean_motion_rad_s


def with_overrides(mission: Mission, overrides: Mapping[str, Any]) -> Mission:
    """The mission with these keys overridden. The target's orbit is not worked out again."""
    tables = mission.scenario.model_dump()
    overridden = [_override(tables, key, value) for key, value in overrides.items()]
    return replace(mission, scenario=_checked(tables, [(Path(mission.name), {})], overridden))


def _checked(
    merged: dict[str, Any], layers: list[tuple[Path, dict[str, Any]]], overridden: list[KeyPath]
) -> Scenario:
    try:
        scenario = Scenario.model_validate(merged)
    except ValidationError as error:
        origin_of = partial(_origin_of, layers=layers, overridden=overridden)
        raise InputError(list_problems(error, Scenario, origin_of, merged)) from None
    if scenario.flight_software:
        return _with_own_software_located(scenario, layers, overridden)
    if (path := scenario.guidance.own_class) is None:
        return scenario
    key = ("guidance", "own_class")
    origin = _origin_of(key, layers, overridden)
    try:
        path = locate_class(path, origin.parent if isinstance(origin, Path) else Path())
    except ValueError as error:
        raise InputError(f"{origin}: {key_text(key)}: {error}") from None
    return scenario.model_copy(update={"guidance": scenario.guidance.model_copy(update={"own_class": path})})


def _with_own_software_located(
    scenario: Scenario, layers: list[tuple[Path, dict[str, Any]]], overridden: list[KeyPath]
) -> Scenario:
    """The scenario with its software named so that any process finds it, whatever its working folder."""
    table = scenario.flight_software
    assert table
    key = ("flight_software", "command" if table.command else "python_class")
    origin = _origin_of(key, layers, overridden)
    if scenario.guidance.own_class or scenario.phasing or scenario.guidance.method in OPEN_LOOP_METHODS:
        raise InputError(
            f"{origin}: [flight_software] cannot go with guidance.own_class, [phasing] or an open-loop method"
        )
    if table.folder is not None:
        set_by = _origin_of(("flight_software", "folder"), layers, overridden)
        folder = (set_by.parent if isinstance(set_by, Path) else Path()) / table.folder
    elif isinstance(origin, Path):
        folder = origin.parent
    else:
        # What --set names is sought beside the user's scenario, and then in the working folder.
        folder = layers[-1][0].parent
        name = table.command[0] if table.command else str(table.python_class).rpartition(":")[0]
        is_only_here = os.path.exists(name) and not os.path.exists(folder / name)  # noqa: PTH110  (it never raises)
        folder = Path() if folder == _SHIPPED or is_only_here else folder
    located = {"folder": os.path.realpath(folder)}
    try:
        if table.command:
            check_program(table.command[0], Path(located["folder"]))
        else:
            located["python_class"] = locate_class(str(table.python_class), folder)
    except ValueError as error:
        raise InputError(f"{origin}: {key_text(key)}: {error}") from None
    return scenario.model_copy(update={"flight_software": table.model_copy(update=located)})


def check_table(kind: type[_Table], values: Mapping[str, Any]) -> _Table:
    """Validate one scenario table whose values come from options or a call, and not from a file."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(describe(error.errors()[0], kind)) from None


def _read_layers(path: Path, extended_by: list[Path]) -> list[tuple[Path, dict[str, Any]]]:
    """Read a file and all that it extends, and return them with the base first."""
    if path.resolve() in extended_by or len(extended_by) > _MAX_EXTENDS:
        raise InputError(
            f"{path}: extends: the chain runs in a circle, or is longer than {_MAX_EXTENDS} files"
        )
    layer = read_toml(path, FORMAT)
    if isinstance(target := layer.get("target"), dict) and isinstance(target.get("orbit_file"), str):
        target["orbit_file"] = str(path.parent / target["orbit_file"])
    shape = layer.get("inspection")
    if (
        isinstance(shape, dict)
        and isinstance(name := shape.get("mesh_file"), str)
        and name not in ("", STATION)
    ):
        shape["mesh_file"] = str(path.parent / name)
    if (base := layer.pop("extends", None)) is None:
        return [(path, layer)]
    try:
        base_path = find_scenario(str(base), path.parent)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    return [*_read_layers(base_path, [*extended_by, path.resolve()]), (path, layer)]


def _settle_orbit_source(merged: dict[str, Any], layer: dict[str, Any], origin: Path | str) -> list[str]:
    """An orbit file replaces elements, and a semi-major axis replaces an inherited orbit file."""
    target, inherited = layer.get("target"), merged.get("target", {})
    if not isinstance(target, dict) or not isinstance(inherited, dict):
        return []
    if "semi_major_axis_km" in target:
        if "orbit_file" in target:
            raise InputError(f"{origin}: target: give semi_major_axis_km or orbit_file, not both")
        inherited.pop("orbit_file", None)
    if "orbit_file" not in inherited | target:
        return []
    return [
        f"{origin}: target.{key} is not used, as orbit_file gives the orbit"
        for key in ELEMENTS
        if key in target
    ]


def _settle_layout_source(merged: dict[str, Any], layer: dict[str, Any]) -> None:
    """A shipped layout replaces inherited thrusters, and thrusters replace an inherited layout."""
    inspector, inherited = layer.get("inspector"), merged.get("inspector")
    if isinstance(inspector, dict) and isinstance(inherited, dict):
        for key, replaced in (("layout", "thrusters"), ("thrusters", "layout")):
            if key in inspector:
                inherited.pop(replaced, None)


def _settle_software_source(merged: dict[str, Any], layer: dict[str, Any]) -> None:
    """A program replaces an inherited class, and a class replaces an inherited program."""
    table, inherited = layer.get("flight_software"), merged.get("flight_software")
    if isinstance(table, dict) and isinstance(inherited, dict):
        for key, replaced in (("command", "python_class"), ("python_class", "command")):
            if key in table:
                inherited.pop(replaced, None)


def _merge(base: dict[str, Any], layer: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in layer.items():
        inherited = base.get(key)
        merged[key] = (
            _merge(inherited if isinstance(inherited, dict) else {}, value)
            if isinstance(value, dict)
            else value
        )
    return merged


def _override(merged: dict[str, Any], key: str, value: Any) -> KeyPath:
    path: list[str | int] = [
        int(part) if re.fullmatch(r"\d{1,9}", part) else part
        for part in re.findall(r"[^.\[\]\s]+", key.lower())
    ]
    if not path:
        raise InputError(f"--set {key}: names no key")
    value = lower_keys(value, "--set", len(path))
    if (
        path == ["inspector", "thruster", *path[2:]]
        and path[2:]
        and isinstance(inspector := merged.setdefault("inspector", {}), dict)
        and isinstance(name := inspector.get("thruster", "MD08"), str)
    ):
        inspector["thruster"] = {"name": name}
    if (
        len(path) == 2
        and path[0] == "target"
        and (ignored := _settle_orbit_source(merged, {"target": {path[1]: value}}, "--set"))
    ):
        raise InputError(ignored[0])
    if len(path) == 2:
        _settle_layout_source(merged, {str(path[0]): {path[1]: value}})
        _settle_software_source(merged, {str(path[0]): {path[1]: value}})
    holder: Any = merged
    for depth, part in enumerate(path):
        fits = (
            isinstance(holder, list) and part < len(holder)
            if isinstance(part, int)
            else isinstance(holder, dict)
        )
        if not fits:
            raise InputError(f"--set {key}: there is no {key_text(path[: depth + 1])} (lists count from 0)")
        if depth < len(path) - 1:
            holder = holder[part] if isinstance(part, int) else holder.setdefault(part, {})
        else:
            holder[part] = value
    return path


def _origin_of(
    path: KeyPath, layers: list[tuple[Path, dict[str, Any]]], overridden: list[KeyPath]
) -> Path | str:
    """The file that last set this key, or "--set"."""
    if path and any(all(a == b for a, b in zip(path, other, strict=False)) for other in overridden):
        return "--set"
    # A missing key is blamed on the last file that has its table.
    for keys in (path[:2], path[:1]):
        if origins := [origin for origin, layer in layers if _has(layer, keys)]:
            return origins[-1]
    return layers[-1][0]


def _has(value: Any, keys: KeyPath) -> bool:
    if not keys or not isinstance(value, dict):
        return True
    return keys[0] in value and _has(value[keys[0]], keys[1:])
