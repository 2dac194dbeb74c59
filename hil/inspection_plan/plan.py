"""A finished inspection plan, as an object for `--json` and as a scenario file."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from flightsw.route import RoutePlan
from flightsw.units import SECOND_US
from groundsim.inspection import Coverage
from hil.results.folders import write_text
from hil.scenario.loading import Mission

# The flown path is not quite the planned one, so the limit lies this many points under the prediction.
_COVERAGE_MARGIN_PERCENT = 2.0


class Flyable(NamedTuple):
    """A route that the flight planner has confirmed, the most that its flight spends, and what it sees."""

    mission: Mission
    plan: RoutePlan
    flight_m_s: float
    coverage: Coverage

    def percent_by(self, time_s: float = math.inf) -> float:
        surface, first_lit_s, *_ = self.coverage
        return round(100 * float(surface.shares @ (first_lit_s < time_s)), 9)


class Light(NamedTuple):
    """The Sun's angle to the orbit's plane so many days after the epoch, and the coverage that it allows."""

    wait_days: int
    beta_deg: float
    possible_percent: float


@dataclass(frozen=True)
class PlannedInspection:
    """The chosen route. `better_date` is a later day on which much more could be seen, if there is one."""

    route: Flyable
    budget_m_s: float
    start_delay_s: int
    light: Light
    better_date: Light | None
    warnings: tuple[str, ...]

    @property
    def possible_percent(self) -> float:
        # The bound is found from a finite number of directions, so a route can pass it by a little.
        return max(self.light.possible_percent, self.route.percent_by())

    @property
    def limits(self) -> dict[str, float]:
        percent = self.route.percent_by()
        return {
            "coverage_percent": math.floor(10 * max(percent - _COVERAGE_MARGIN_PERCENT, percent / 2)) / 10,
            "delta_v_m_s": min(self.budget_m_s, math.ceil(100 * self.route.flight_m_s) / 100),
        }

    def as_json(self) -> dict[str, Any]:
        mission, plan = self.route.mission, self.route.plan
        dues_s = [end.due_us / SECOND_US for end in mission.route.leg_ends]
        return {
            "start": mission.epoch.isoformat(),
            "start_delay_s": self.start_delay_s,
            "duration_s": mission.end_us / SECOND_US,
            "legs": [
                leg | {"due_s": due_s, "sunlit_percent": self.route.percent_by(due_s)}
                for leg, due_s in zip(mission.as_tables()["legs"], dues_s, strict=True)
            ],
            "sunlit_percent": self.route.percent_by(),
            "possible_percent": self.possible_percent,
            "beta_deg": self.light.beta_deg,
            "better_date": self.better_date and self.better_date._asdict(),
            "total_delta_v_m_s": plan.delta_v_m_s,
            "flight_delta_v_m_s": self.route.flight_m_s,
            "budget_m_s": self.budget_m_s,
            "min_range_m": plan.path.closest_approach()[1],
            "limits": self.limits,
            "warnings": list(self.warnings),
        }

    def save(self, path: Path) -> None:
        """Write the scenario that flies the plan. It extends no other."""
        tables = self.route.mission.as_tables()
        tables["description"] = (
            f"A planned inspection that sees {self.route.percent_by():.0f} % of the target"
        )
        tables["limits"] = tables.get("limits", {}) | self.limits
        for table, key in (("inspection", "mesh_file"), ("target", "orbit_file")):
            if name := tables.get(table, {}).get(key):
                tables[table][key] = _named_from(path, name)
        write_text(path, tomli_w.dumps({"format": 1, **tables}))


def _named_from(scenario: Path, name: str) -> str:
    """A file in or under the scenario's folder is named from there, so that they can be moved together."""
    file, folder = Path(name), Path(os.path.realpath(scenario.parent))
    return file.relative_to(folder).as_posix() if file.is_relative_to(folder) else name
