"""Computes a plan's path in the plane of the eccentricity vector, and the regions that debris forbids."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from flightsw.units import to_vector
from groundsim.rendezvous.debris import ChaserPath, latitudes_rad
from groundsim.rendezvous.forbidden import edge_circle
from groundsim.rendezvous.optimum import model
from groundsim.rendezvous.optimum.problem import Strip
from groundsim.rendezvous.optimum.refining import Solution
from groundsim.rendezvous.plan import EccentricityPath, ForbiddenRegion


def eccentricity_path(
    names: Sequence[str], solution: Solution, trajectory: ChaserPath, strips: tuple[Strip, ...]
) -> EccentricityPath:
    """The path of a solution. `names` are those of the hazards that the strips come from."""
    trial, gravity, track = solution.trial, solution.trial.problem.frame.gravity, trajectory.track
    mu_m3_s2 = gravity.mu_m3_s2
    arcs, _ = trial.follow(trial.points)
    angles_rad, end_rad = trial.points[0, :4], float(trial.end_rad[0])
    edges_rad = [trial.problem.start_rad, *angles_rad, end_rad]
    turns_rad = np.diff(edges_rad) * [arc.apsis_turn.item() for arc in arcs]
    # Rotate each vector by the apsidal drift still to come, and then so that x points at the meeting point.
    to_plot_rad = np.cumsum(turns_rad[::-1])[::-1] - end_rad
    points = [
        arc.orbit.eccentricity.item() * cmath.rect(1, turn_rad)
        for arc, turn_rad in zip(arcs, to_plot_rad, strict=True)
    ]
    first_m, _, phasing_m, _, last_m = (model.semi_major_axis_m(mu_m3_s2, arc.orbit).item() for arc in arcs)

    along_rad, regions = trial.problem.frame.angles_rad(track.times_s, track.states), []
    for strip in strips:
        time_s = float(np.interp(strip.angle_rad, along_rad, track.times_s))
        latitude_deg = math.degrees(np.interp(time_s, track.times_s, latitudes_rad(track))) % 360
        edges = []
        if angles_rad[1] <= strip.angle_rad <= angles_rad[2]:
            turned_rad = arcs[2].apsis_turn.item() * (strip.angle_rad - angles_rad[1])
            # J2 holds the craft some kilometres off its mean orbit.
            off_m = math.hypot(*track.state_at(time_s)[:3]) - model.radius_m(mu_m3_s2, arcs, strip.angle_rad)
            for side in (1, -1):
                radius_m = strip.radius_m - off_m.item() + side * strip.half_width_m
                centre, size = edge_circle(phasing_m, radius_m, strip.angle_rad + to_plot_rad[2] - turned_rad)
                edges.append(to_vector((centre.real, centre.imag, size)))
        name = names[strip.source]
        regions.append(
            ForbiddenRegion(name, time_s, latitude_deg, strip.radius_m, strip.half_width_m, tuple(edges))
        )
    return EccentricityPath(
        points=tuple((point.real, point.imag) for point in points),
        radii=(abs(math.log(phasing_m / first_m)), abs(math.log(last_m / phasing_m))),
        burn_angles_deg=(*np.degrees(angles_rad - end_rad).tolist(), 0.0)[: len(trajectory.burns)],
        phasing_semi_major_axis_m=phasing_m,
        phasing_perigee_altitude_m=model.periapsis_m(mu_m3_s2, arcs[2].orbit).item() - gravity.body_radius_m,
        regions=tuple(regions),
    )
