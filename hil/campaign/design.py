"""What a campaign flies: a variant of the scenario for each swept value, and each case's dispersed keys.

Every mission is loaded as `flyaround run --set` loads it, so that command flies the same case.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from groundsim.meshes.rays import require_mesh_extra
from groundsim.tables.problems import key_text
from groundsim.textfile import InputError
from groundsim.truth.dispersions import stream
from hil.campaign.fingerprint import code_fingerprint
from hil.campaign.settings import assignments, checked_sweep, describe_settings, grid_of, plain
from hil.errors import RigError
from hil.results.forewarnings import verdict_warnings
from hil.scenario.dispersion_table import dispersed_keys
from hil.scenario.keys import NumericKey, look_up, split_key
from hil.scenario.loading import Mission, check_arguments, load_mission
from hil.scenario.schema import Scenario
from hil.scenario.setup import rig_config

MOST_VARIANTS = 1000
_MOST_DRAWS = 100


class Variant(NamedTuple):
    """One point of the sweep's grid. `overrides` give its `settings` in a form that `--set` takes."""

    settings: dict[str, Any]
    overrides: dict[str, Any]
    mission: Mission
    dispersed: list[NumericKey]
    fingerprint: str


class Order(NamedTuple):
    """One case to fly. `labels` begin its row. If it has a `refusal`, no draw gave a valid scenario."""

    mission: Mission
    fingerprint: str
    labels: dict[str, Any]
    refusal: str | None = None


@dataclass
class _Draws:
    """The values drawn for one case, and how many draws of each key the scenario refused."""

    values: dict[str, float]
    redraws: dict[str, int]


class Design:
    """The cases of a campaign. Creating it validates every swept value and every dispersion."""

    def __init__(
        self, source: str | Path, overrides: Mapping[str, Any] | None, seed: int | None, sweep: object
    ) -> None:
        check_arguments(source, overrides)
        self._source, self._overrides, self._seed = source, dict(overrides or {}), seed
        self.sweep = checked_sweep(sweep)
        if (count := math.prod(map(len, self.sweep.values()))) > MOST_VARIANTS:
            raise InputError(f"--sweep: the grid has {count} points, and may have {MOST_VARIANTS}")
        self.variants = list(map(self._variant, grid_of(self.sweep)))

    @property
    def missions(self) -> list[Mission]:
        return [variant.mission for variant in self.variants]

    @property
    def is_varied(self) -> bool:
        return bool(self.sweep or self.variants[0].dispersed)

    @property
    def warnings(self) -> list[str]:
        given = set(map(split_key, self._overrides))
        unused = (
            f"--set {dispersion.key} has no effect, as each case draws that key between bounds"
            for mission in self.missions
            for dispersion in mission.scenario.dispersions
            if dispersion.between and split_key(dispersion.key) in given
        )
        own = (text for each in self.missions for text in (*each.warnings, *verdict_warnings(each)))
        return list(dict.fromkeys([*own, *unused]))

    def order(self, number: int, seed: int) -> Order:
        """The case of this variant and this seed."""
        variant, draws, refusal = self.variants[number], _Draws({}, {}), None
        mission = variant.mission
        if variant.dispersed:
            self._check_unchanged(variant)
            try:
                mission = self._draw(variant, seed, draws)
            except InputError as error:
                refusal = str(error)
        labels = {"seed": seed, "settings": variant.settings | draws.values}
        if self.is_varied:
            overrides = variant.overrides | _as_overrides(variant.mission.scenario, draws.values)
            labels |= {"variant": number, "overrides": assignments(overrides), "redraws": draws.redraws}
        return Order(mission, variant.fingerprint, labels, refusal)

    def _load(self, overrides: Mapping[str, Any]) -> Mission:
        return load_mission(self._source, self._overrides | dict(overrides), self._seed)

    def _load_drawn(self, variant: Variant, values: Mapping[str, float]) -> Mission:
        return self._load(variant.overrides | _as_overrides(variant.mission.scenario, values))

    def _variant(self, settings: dict[str, Any]) -> Variant:
        try:
            overrides = settings
            if any(isinstance(part, int) for key in settings for part in split_key(key)[-1:]):
                with suppress(InputError):  # the scenario may be valid only with the swept keys
                    overrides = _as_overrides(self._load({}).scenario, settings)
            mission = self._load(overrides)
            rig_config(mission)
            if mission.mesh:
                require_mesh_extra()
            dispersed = dispersed_keys(mission.scenario, mission.scenario.dispersions)
            variant = Variant(settings, overrides, mission, dispersed, code_fingerprint(mission.scenario))
            self._check_dispersions(variant)
        except InputError as error:
            if not settings:
                raise
            cause = str(error).replace("--set: ", "").removeprefix("--set ")
            raise InputError(f"--sweep {describe_settings(settings)}: {cause}") from None
        return variant

    def _check_dispersions(self, variant: Variant) -> None:
        scenario = variant.mission.scenario
        for number, dispersion in enumerate(scenario.dispersions):
            if split_key(dispersion.key) in map(split_key, self.sweep):
                raise InputError(f"dispersions[{number}] draws {dispersion.key} too; sweep it or disperse it")
            for bound in dispersion.between or ():
                try:
                    self._load_drawn(variant, {dispersion.key: bound})
                except InputError as error:
                    cause = str(error).replace("--set: ", "")
                    raise InputError(f"{self._source}: dispersions[{number}].between: {cause}") from None
        if variant.dispersed:
            self._draw(variant, scenario.seed, _Draws({}, {}))

    def _draw(self, variant: Variant, seed: int, draws: _Draws) -> Mission:
        """Fill in `draws`, and return the mission that has them. A value that is refused is drawn again."""
        sources = [
            (dispersion, stream(seed, f"dispersion {key_text(key.path)}"), key)
            for dispersion, key in zip(variant.mission.scenario.dispersions, variant.dispersed, strict=True)
        ]
        draws.values = {dispersion.key: dispersion.draw(random, key) for dispersion, random, key in sources}
        with suppress(InputError):
            return self._load_drawn(variant, draws.values)
        # The keys are added one by one, to find those that are refused.
        mission, accepted = variant.mission, dict[str, float]()
        for dispersion, random, key in sources:
            name = dispersion.key
            for count in range(1, _MOST_DRAWS + 1):
                accepted[name] = draws.values[name]
                try:
                    mission = self._load_drawn(variant, accepted)
                    break
                except InputError as error:
                    if count == _MOST_DRAWS:
                        cause = str(error).replace("--set: ", "")
                        raise InputError(f"{count} draws of {name} in a row were refused: {cause}") from None
                    draws.values[name], draws.redraws[name] = dispersion.draw(random, key), count
        return mission

    def _check_unchanged(self, variant: Variant) -> None:
        with suppress(InputError):
            if self._load(variant.overrides) == variant.mission:
                return
        raise RigError(f"{self._source} was changed while the campaign was flying it")


def _as_overrides(scenario: Scenario, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with the whole vector in place of an element.

    `--set` can change an element only of a vector that the file gives, and not of a default.
    """
    overrides: dict[str, Any] = {}
    for key, value in settings.items():
        path = split_key(key)
        stem = path
        while stem and isinstance(stem[-1], int):
            stem = stem[:-1]
        try:
            is_element = stem != path and type(look_up(scenario, path)[0]) in (int, float)
        except ValueError:  # loading the scenario says what is wrong with the key
            is_element = False
        if not is_element:
            overrides[key] = value
            continue
        name = key_text(stem)
        holder = overrides[name] = plain(overrides.get(name, look_up(scenario, stem)[0]))
        for index in path[len(stem) : -1]:
            holder = holder[index]
        holder[path[-1]] = value
    return overrides
