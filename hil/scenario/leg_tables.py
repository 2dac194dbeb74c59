"""The tables of a scenario's legs."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from flightsw.planning.ellipse import MAX_ORBITS
from flightsw.units import MAX_DURATION_S, Vector
from groundsim.tables.values import CHOICE, DirectionValue, Table, VectorValue, Whole

_MOST_LAPS = 50


def _along_track(value: Any) -> Any:
    """A point on the along-track axis may be written whole."""
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 3 or value[0] or value[2]:
        raise ValueError("must be one number, along the track: an ellipse with another centre does not close")
    return value[1]


class EllipseTable(Table):
    """A leg's `ellipse` table: a relative orbit round a point on the along-track axis, and its entry."""

    radial_m: float = Field(ge=1, le=1e5)
    normal_m: float = Field(0, ge=-1e5, le=1e5)
    orbits: Whole = Field(5, ge=1, le=MAX_ORBITS)
    entry: Annotated[Literal["minimum", "inner", "outer", "spiral", "transfer"], CHOICE] = "minimum"
    phase_deg: float = Field(0, ge=-360, le=360)
    returns: bool = False
    centre_m: Annotated[float, Field(ge=-1e5, le=1e5), BeforeValidator(_along_track)] = 0
    drift_m_per_orbit: float = Field(0, ge=-1e4, le=1e4)

    @property
    def leaves_its_centre(self) -> bool:
        return self.entry not in ("spiral", "transfer")

    @model_validator(mode="after")
    def _fits_its_entry(self) -> Self:
        if self.returns and not self.leaves_its_centre:
            raise ValueError(f"an ellipse with entry = {self.entry!r} has no return; add a leg after it")
        if self.phase_deg and self.entry != "transfer":
            raise ValueError("phase_deg is for entry = 'transfer'; the others fix their own phase")
        if self.drift_m_per_orbit and self.entry != "transfer":
            raise ValueError("an ellipse that drifts needs entry = 'transfer', and the leg's time_s")
        return self


class CircleTable(Table):
    """A leg's `circle` table: a forced circle round the target, turning anticlockwise about its normal."""

    radius_m: float = Field(ge=1, le=1e5)
    normal: DirectionValue = (0.0, 0.0, 1.0)
    laps: float = Field(1, ge=0.01, le=_MOST_LAPS)


class LegTable(Table):
    """One `[[legs]]` entry: a transfer to a point, a coast, or some laps of an ellipse or a circle."""

    to_m: VectorValue | None = None
    time_s: float | None = Field(None, ge=1, le=MAX_DURATION_S)
    stop: bool = True
    ellipse: EllipseTable | None = None
    circle: CircleTable | None = None
    coast: bool = False
    velocity_m_s: VectorValue | None = None
    line: bool = False
    contact: bool = False

    @property
    def stops(self) -> bool:
        """Whether a leg to a point, or a circle, ends at rest."""
        if self.velocity_m_s is not None:
            return not any(self.velocity_m_s)
        return self.stop and not (self.contact or self.coast or self.ellipse)

    @property
    def is_plain(self) -> bool:
        """Whether it only goes to a point and stops there."""
        return bool(self.to_m and self.stops and not self.line)

    @property
    def rests_at_m(self) -> Vector | None:
        """Where it ends at rest, if the leg alone tells that."""
        if self.ellipse:
            return (0.0, self.ellipse.centre_m, 0.0) if self.ellipse.returns else None
        return self.to_m if self.stops else None

    @model_validator(mode="before")
    @classmethod
    def _a_timed_ellipse_is_entered_by_transfer(cls, leg: Any) -> Any:
        if isinstance(leg, dict) and leg.get("time_s") and isinstance(leg.get("ellipse"), dict):
            return leg | {"ellipse": {"entry": "transfer"} | leg["ellipse"]}
        return leg

    @model_validator(mode="before")
    @classmethod
    def _a_velocity_tells_whether_it_stops(cls, leg: Any) -> Any:
        if isinstance(leg, dict) and isinstance(leg.get("velocity_m_s"), list | tuple):
            return {"stop": not any(leg["velocity_m_s"])} | leg
        return leg

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if [self.to_m, self.ellipse, self.circle, self.coast or None].count(None) != 3:
            raise ValueError("give either to_m, ellipse, circle or coast = true")
        is_timed = self.ellipse is None or self.ellipse.entry == "transfer"
        if is_timed and self.time_s is None:
            raise ValueError("time_s is missing")
        if self.ellipse and (not self.stop or (self.time_s and not is_timed)):
            raise ValueError("an ellipse takes no stop, and time_s only with entry = 'transfer'")
        if self.to_m is None and (self.velocity_m_s or self.line or self.contact):
            raise ValueError("velocity_m_s, line and contact are for a leg with to_m")
        if self.contact and self.velocity_m_s is not None and not any(self.velocity_m_s):
            raise ValueError("a contact needs a closing speed, so velocity_m_s must not be zero")
        if self.velocity_m_s is not None and self.stop == any(self.velocity_m_s):
            raise ValueError("stop contradicts velocity_m_s; leave stop out")
        if math.hypot(*self.velocity_m_s or ()) > 1000:
            raise ValueError("velocity_m_s is relative to the target, and must be at most 1000 m/s")
        return self
