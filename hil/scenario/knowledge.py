"""What the flight software is told of the mass, the drag and the target's orbit, with the errors of each."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from flightsw.motion.target import TargetOrbit
from groundsim.tables.world import DEFAULT_EPOCH
from groundsim.truth import atmosphere, frames
from groundsim.truth.atmosphere import EARTH_RATE_RAD_S
from groundsim.truth.dispersions import stream
from groundsim.truth.neglected import higher_gravity_m_s2
from hil.scenario.schema import Scenario

_LEAST_DEPTH_M = 20_000.0
_POINTS_ON_ORBIT = 24
_ByAltitude = Callable[[float], float]


def told_mass_kg(scenario: Scenario) -> float:
    """The error is in the dry mass, so the flight software still knows what the tank holds."""
    inspector = scenario.inspector
    share = _draw(scenario, "mass", scenario.errors.mass_3sigma_percent / 300)
    return (
        max(float(inspector.mass_kg) * (1 + share), 1.01 * inspector.tank_kg)
        if share
        else float(inspector.mass_kg)
    )


def told_orbit(scenario: Scenario, orbit: TargetOrbit, epoch: datetime = DEFAULT_EPOCH) -> TargetOrbit:
    """Each axis of the position errs by the given σ, and each of the velocity by σ times the mean motion."""
    sigma_m, n = scenario.errors.target_orbit_sigma_m, orbit.mean_motion_rad_s
    x, y, z, vx, vy, vz = (
        part + _draw(scenario, f"target orbit {k}", sigma_m * (n if k >= 3 else 1))
        for k, part in enumerate(orbit.state)
    )
    # The air's density errs by a factor, which cannot be negative.
    density_factor = math.exp(_draw(scenario, "drag", scenario.errors.drag_3sigma_percent / 300))
    return with_drag(
        scenario, epoch, replace(orbit, state=(x, y, z, vx, vy, vz)), density_factor, told_mass_kg(scenario)
    )


def with_higher_gravity(orbit: TargetOrbit) -> TargetOrbit:
    """The orbit with the size of the gravity that the flight software's J2 model lacks, but not its form."""
    return replace(orbit, unmodelled_gravity_m_s2=higher_gravity_m_s2(orbit.periapsis[0]))


def with_drag(
    scenario: Scenario, epoch: datetime, orbit: TargetOrbit, density_factor: float, mass_kg: float
) -> TargetOrbit:
    """The orbit with the drag that is to be expected.

    Near the target, the air is one exponential that is fitted at periapsis. For far range, it is fitted at
    the target's mean height and at the inspector's starting height.
    """
    if not scenario.truth.has_air:
        return orbit
    density_kg_m3, scale_height_m = _expected_air(scenario, epoch, orbit)
    target, inspector, mean_m = scenario.target, scenario.inspector, orbit.mean_radius_m
    own_m2_kg = density_factor * inspector.drag_coefficient * inspector.drag_area_m2 / mass_kg
    difference_m2_kg = (
        density_factor * target.drag_coefficient * target.drag_area_m2 / target.mass_kg - own_m2_kg
    )
    height_m, (x, y, z) = mean_m - orbit.body_radius_m, inspector.position_m
    depth_m = max(mean_m - math.hypot(mean_m + x, y, z), _LEAST_DEPTH_M)
    thickening = density_kg_m3(height_m - depth_m) / (density_kg_m3(height_m) or math.inf)
    mean_pa = density_kg_m3(height_m) * orbit.mu_m3_s2 / mean_m / 2
    lowest_m, fastest_m_s = orbit.periapsis
    # The air turns with the Earth, which a prograde orbit's speed through it is less by.
    px, py, _, vx, vy, _ = orbit.state
    airspeed_m_s = fastest_m_s - EARTH_RATE_RAD_S * (px * vy - py * vx) / fastest_m_s
    return replace(
        orbit,
        drag_m_s2=mean_pa * difference_m2_kg,
        own_drag_m_s2=mean_pa * own_m2_kg,
        scale_height_m=depth_m / math.log(thickening) if thickening > 1 else orbit.scale_height_m,
        periapsis_drag_m_s2=density_kg_m3(lowest_m - orbit.body_radius_m)
        * airspeed_m_s**2
        / 2
        * difference_m2_kg,
        periapsis_scale_height_m=scale_height_m(lowest_m - orbit.body_radius_m),
    )


def _expected_air(scenario: Scenario, epoch: datetime, orbit: TargetOrbit) -> tuple[_ByAltitude, _ByAltitude]:
    """The density and the scale height at an altitude.

    For the precise model they are a forecast: the mean round the orbit's plane, without day and night.
    """
    if not (model := scenario.truth.precise_from(epoch)):
        return atmosphere.density_kg_m3, atmosphere.scale_height_m
    from groundsim.truth.perturbations import perturbations_of

    air, axes = perturbations_of(model), frames.rtn_axes(orbit.state)
    angles_rad = [math.tau * point / _POINTS_ON_ORBIT for point in range(_POINTS_ON_ORBIT)]

    def density_kg_m3(altitude_m: float) -> float:
        radius_m = orbit.body_radius_m + altitude_m
        points_m = (
            frames.out_of(axes, radius_m * math.cos(a), radius_m * math.sin(a), 0) for a in angles_rad
        )
        return sum(air.density_kg_m3(0.0, point_m) for point_m in points_m) / _POINTS_ON_ORBIT

    def scale_height_m(altitude_m: float) -> float:
        thinning = density_kg_m3(altitude_m) / density_kg_m3(altitude_m + _LEAST_DEPTH_M)
        return _LEAST_DEPTH_M / math.log(thinning) if thinning > 1 else atmosphere.scale_height_m(altitude_m)

    return density_kg_m3, scale_height_m


def _draw(scenario: Scenario, purpose: str, sigma: float) -> float:
    return (
        stream(scenario.seed, f"told {purpose}").gauss(0.0, sigma)
        if sigma and scenario.errors.enabled
        else 0.0
    )
