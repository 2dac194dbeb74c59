"""The keys and checks for the central body and for an orbit, which scenarios and planning files share."""

import math
from datetime import UTC, datetime
from typing import Self

from pydantic import Field, model_validator

from flightsw.units import EARTH_J2, EARTH_MU_M3_S2, EARTH_RADIUS_M
from groundsim.orbits.elements import orbital_period_s
from groundsim.tables.values import Table, Whole
from groundsim.textfile import InputError
from groundsim.truth.config import AP_RANGE, FLUX_RANGE_SFU, Gravity, PreciseModel

DEFAULT_EPOCH = datetime(2026, 3, 20, 12, tzinfo=UTC)
ELEMENTS = (
    "semi_major_axis_km",
    "eccentricity",
    "inclination_deg",
    "raan_deg",
    "argument_of_periapsis_deg",
    "true_anomaly_deg",
)
_SHORTEST_PERIOD_S = 1000
_BODY_KEYS = ("mu_m3_s2", "body_radius_km", "j2")
_PRECISE_KEYS = ("solar_flux_sfu", "geomagnetic_ap", "gravity_degree")


class World(Table):
    """The base of a `[truth]` table, which describes the central body.

    Each kind of file sets its own models.
    """

    model: str
    mu_m3_s2: float = Field(EARTH_MU_M3_S2, ge=1, le=1e21)
    body_radius_km: float = Field(EARTH_RADIUS_M / 1e3, gt=0, le=1e6)
    j2: float = Field(EARTH_J2, ge=0, le=0.1)
    solar_flux_sfu: float = Field(PreciseModel.solar_flux_sfu, ge=FLUX_RANGE_SFU[0], le=FLUX_RANGE_SFU[1])
    geomagnetic_ap: float = Field(PreciseModel.geomagnetic_ap, ge=AP_RANGE[0], le=AP_RANGE[1])
    gravity_degree: Whole = Field(PreciseModel.gravity_degree, ge=2, le=120)

    @property
    def gravity(self) -> Gravity:
        """The point mass and J2, which are only the first terms of the precise model."""
        has_j2 = self.model.startswith("j2") or self.model == "precise"
        return Gravity(self.mu_m3_s2, self.body_radius_km * 1e3, self.j2 * has_j2)

    def precise_from(self, epoch: datetime) -> PreciseModel | None:
        """The precise model with its time zero at `epoch`, or None if another model is chosen."""
        if self.model != "precise":
            return None
        return PreciseModel(epoch, self.solar_flux_sfu, self.geomagnetic_ap, self.gravity_degree)

    def _changed(self, keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if getattr(self, key) != World.model_fields[key].default]

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        if self.model != "precise":
            if keys := self._changed(_PRECISE_KEYS):
                raise ValueError(f"{keys[0]} is a setting of model 'precise', and not of {self.model!r}")
            return self
        if keys := self._changed(_BODY_KEYS):
            raise ValueError(
                f"model 'precise' is for the Earth only, and has its own figures; remove {' and '.join(keys)}"
            )
        from groundsim.truth.perturbations import require_brahe

        try:
            require_brahe()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    @model_validator(mode="after")
    def _in_metres(self) -> Self:
        if math.isclose(self.mu_m3_s2, EARTH_MU_M3_S2 / 1e9, rel_tol=0.01) and self.body_radius_km > 6000:
            raise ValueError(f"mu_m3_s2 = {self.mu_m3_s2:g} looks like km³/s²; give m³/s²")
        return self


def check_kilometres(semi_major_axis_km: float) -> None:
    if semi_major_axis_km > 1e6:
        raise ValueError(f"semi_major_axis_km = {semi_major_axis_km:g} looks like metres; give kilometres")


def check_period(gravity: Gravity, semi_major_axis_m: float) -> None:
    if orbital_period_s(gravity.mu_m3_s2, semi_major_axis_m) < _SHORTEST_PERIOD_S:
        raise InputError(f"the period is under {_SHORTEST_PERIOD_S} s; check truth.mu_m3_s2")
