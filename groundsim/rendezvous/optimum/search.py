"""A multi-start search over the burns' angles. Each round keeps fewer plans and optimises them further."""

import math
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from groundsim.rendezvous.optimum import model, solver
from groundsim.rendezvous.optimum.problem import Problem, Trials

_SEED = 1
_SAMPLES = 2400
_LEAST_SCALE_M_S = 0.5
# For each round: the number of plans kept, the smoothing, and the number of descent steps.
_ROUNDS = ((160, 1e-2, 8), (48, 3e-3, 22))
_LEAST_HOPS, _MOST_HOPS, _PLANS_PER_HOP, _HOP_STEPS = 3, 6, 56, 16
# Shares of the total Δv.
_WORTH_A_HOP, _IDLE = 1e-4, 0.02
_FINALISTS, _FINAL_STEPS = 8, 25
_AT_A_BOUND = 0.15
_NEAR_RAD = 2 * math.tau
_MOST_VIOLATION = 2e-2
_ALIKE_RAD = 0.3


def search(problem: Problem, baseline: Trials | None = None) -> list[Trials]:
    """The best plans in the analytic model, cheapest first.

    The seed is fixed, so the result is repeatable.
    """
    random = np.random.default_rng(_SEED)
    ends_rad = baseline.end_rad if baseline else _possible_ends_rad(problem)
    if not len(ends_rad):
        return []
    trials = _rough_plans(problem, random.choice(ends_rad, _SAMPLES), random)
    if baseline:
        trials = _with_sides(trials, baseline, random)
    for count, smoothing, steps in _ROUNDS:
        trials, merits = _improved(trials.take(slice(count)), smoothing, steps)
    for hop in range(_MOST_HOPS):
        best = merits[0]
        trials, merits = _improved(_hopped(trials, random), smoothing, _HOP_STEPS)
        if merits[0] > best - _WORTH_A_HOP and (baseline or hop >= _LEAST_HOPS - 1):
            break
    trials, _ = _improved(trials.take(slice(_FINALISTS)), smoothing / 3, _FINAL_STEPS, is_exact=True)
    return _feasible(trials)


def nudged(problem: Problem, plan: Trials) -> list[Trials]:
    """The plans near one that also avoid the strips that `problem` has added, cheapest first.

    Each new strip is tried on the side that the plan is on, and one at a time on the other.
    """
    known, mu_m3_s2 = plan.sides.shape[1], problem.frame.gravity.mu_m3_s2
    arcs, _ = plan.follow(plan.points)
    heights_m = [
        model.radius_m(mu_m3_s2, arcs, strip.angle_rad).item() + strip.model_error_m - strip.radius_m
        for strip in problem.strips[known:]
    ]
    flips = 1 - 2 * np.eye(len(heights_m) + 1, len(heights_m), -1)
    trials = replace(plan, problem=problem).take(np.zeros(len(flips), dtype=int))
    trials = replace(trials, sides=np.hstack([trials.sides, np.copysign(1.0, heights_m) * flips]))
    trials, _ = _improved(trials, _ROUNDS[-1][1], _FINAL_STEPS)
    return _feasible(trials)


def _feasible(trials: Trials) -> list[Trials]:
    worst = np.abs(solver.violations(trials.rows(trials.points))).max(axis=1)
    return [trials.take([index]) for index in np.flatnonzero(worst < _MOST_VIOLATION)]


def _improved(trials: Trials, smoothing: float, steps: int, is_exact: bool = False) -> tuple[Trials, Array]:
    """Optimise the trials and sort them, best first. Near-duplicates of a better plan go last."""
    points, merits = solver.descend(trials.rows, trials.points, smoothing, steps, is_exact)
    order = np.argsort(merits, kind="stable")
    features = np.column_stack([points[:, :4], trials.end_rad, trials.sides])[order]
    is_alike = np.abs(features[:, None] - features).max(axis=-1) < _ALIKE_RAD
    order = order[np.argsort(np.tril(is_alike, -1).any(axis=1), kind="stable")]
    return replace(trials, points=points).take(order), merits[order]


def _hopped(trials: Trials, random: np.random.Generator) -> Trials:
    """The best plans, and copies with burns moved by whole orbits, which local descent cannot do."""
    parents = np.minimum(random.geometric(0.4, _PLANS_PER_HOP), _FINALISTS) - 1
    trials = trials.take(np.concatenate([np.arange(_FINALISTS), parents]))
    angles_rad, burns = trials.points[:, :4], solver.vectors(trials.points)
    least_rad, most_rad = trials.problem.bounds_rad(trials.end_rad)
    count = len(angles_rad)
    turns = random.choice([-1, 1], (count, 1)) * random.geometric(0.3, (count, 1))
    room = np.ceil((least_rad - angles_rad) / math.tau - 0.01), (most_rad - angles_rad + 0.01) // math.tau
    moved_rad = angles_rad + math.tau * np.clip(turns * (random.random((count, 4)) < 0.5), *room)
    # The cost has no gradient in the angle of a burn of zero size, so such a burn gets a random angle.
    is_idle = np.linalg.norm(burns, axis=-1) < _IDLE
    moved_rad = np.where(is_idle, least_rad + random.random((count, 4)) * (most_rad - least_rad), moved_rad)
    moved_rad[:_FINALISTS] = angles_rad[:_FINALISTS]
    order = np.argsort(moved_rad, axis=1)
    burns = np.take_along_axis(burns, order[:, :, None], axis=1).reshape(count, 12)
    return replace(trials, points=np.hstack([np.sort(moved_rad, axis=1), burns]))


def _possible_ends_rad(problem: Problem) -> Array:
    """The candidate final angles, one for each number of orbits that the chaser might fly.

    They run from one orbit fewer than the slower craft flies in the time, to one more than the faster.
    """
    mu_m3_s2 = problem.frame.gravity.mu_m3_s2
    flown_rad = [orbit.speed_m_s**3 / mu_m3_s2 * problem.arrival_s for orbit in (problem.start, problem.goal)]
    turns = (np.array(flown_rad) + problem.start_rad - problem.goal_rad) / math.tau
    whole = np.arange(math.ceil(0.99 * turns.min() - 1), math.floor(1.01 * turns.max() + 1) + 1)
    ends_rad = problem.goal_rad + math.tau * whole
    least_rad, most_rad = problem.bounds_rad(ends_rad)
    return np.asarray(ends_rad[np.all(least_rad <= most_rad, axis=1)])


def _rough_plans(problem: Problem, end_rad: Array, random: np.random.Generator) -> Trials:
    """Starting plans with random burn angles and the linearised burns for them, cheapest first."""
    least_rad, most_rad = problem.bounds_rad(end_rad)
    # Most optima have a pair of burns at each end, but some have three at one, or a late first pair.
    layouts = np.arange(len(end_rad)) % 4
    early_rad = np.minimum(most_rad, least_rad + _NEAR_RAD)
    late_rad = np.maximum(least_rad, most_rad - _NEAR_RAD)
    early_burns = np.array([2, 0, 1, 3])[layouts, None]
    is_anywhere, is_early = early_burns == 0, np.arange(4) < early_burns
    least_rad = np.where(is_anywhere | is_early, least_rad, late_rad)
    most_rad = np.where(is_early, early_rad, most_rad)
    shares = np.sort(random.uniform(-_AT_A_BOUND, 1 + _AT_A_BOUND, (len(end_rad), 2, 2))).reshape(-1, 4)
    points = np.zeros((len(end_rad), solver.SIZE))
    points[:, :4] = least_rad + shares.clip(0, 1) * (most_rad - least_rad)
    for burn in range(1, 4):
        points[:, burn] = np.maximum(points[:, burn], points[:, burn - 1] + problem.gap_rad)

    trials = Trials(replace(problem, strips=()), 1.0, points, end_rad, np.zeros((len(end_rad), 0)))
    misses = trials.rows(points)[:, solver.EQUAL]
    effects = trials.rows(points + np.eye(solver.SIZE)[4:, None])[..., solver.EQUAL] - misses
    effects, weights = effects.transpose(1, 2, 0), np.ones((len(points), 1, 12))
    # Iteratively reweighted least squares converges on the least sum of burn sizes.
    for _ in range(5):
        weighted = effects * weights
        multipliers = np.linalg.solve(weighted @ effects.mT + 1e-9 * np.eye(6), -misses[:, :, None])
        points[:, 4:] = (weighted.mT @ multipliers)[:, :, 0]
        sizes_m_s = np.linalg.norm(solver.vectors(points), axis=-1) + 1e-6
        weights = np.repeat(sizes_m_s / sizes_m_s.sum(axis=1, keepdims=True) + 1e-3, 3, axis=1)[:, None]
    totals_m_s = sizes_m_s.sum(axis=1)
    widest_m = max((strip.half_width_m for strip in problem.strips), default=0.0)
    scale_m_s = max(totals_m_s.min(), widest_m * problem.rate_rad_s / 4, _LEAST_SCALE_M_S)
    points[:, 4:] /= scale_m_s
    # Plans that dive too deep are cheap, and would crowd out those that are allowed.
    trials = replace(trials, scale_m_s=scale_m_s)
    depths = solver.violations(trials.rows(points))[:, solver.EQUAL.stop :].max(axis=1)
    ranks = np.argsort(np.nan_to_num(totals_m_s / scale_m_s + 10 * depths, nan=np.inf), kind="stable")
    # The layouts are interleaved, because the linearised costs are too rough to choose among them.
    ranks = np.stack([ranks[layouts[ranks] == layout] for layout in range(4)], axis=1).ravel()
    return replace(trials.take(ranks), problem=problem)


def _with_sides(trials: Trials, baseline: Trials, random: np.random.Generator) -> Trials:
    """Gives each start a side of each strip, and makes every fifth start the baseline itself."""
    count, strips = len(trials.points), trials.problem.strips
    points = trials.points.copy()
    points[::5, :4] = baseline.points[0, :4]
    points[::5, 4:] = baseline.points[0, 4:] * baseline.scale_m_s / trials.scale_m_s
    above = replace(trials, points=points, sides=np.ones((count, len(strips))))
    per_m = trials.problem.rate_rad_s / 4 / trials.scale_m_s
    widths_m = np.array([strip.half_width_m for strip in strips])
    first = solver.EQUAL.stop + 3
    heights_m = widths_m - above.rows(points)[:, first : first + len(strips)] / per_m
    # Sides are taken from a random change of the orbit's size and shape, so that they are feasible together.
    angles_rad = np.array([strip.angle_rad for strip in strips])
    shapes = np.stack([np.full_like(angles_rad, 0.5), np.cos(angles_rad), np.sin(angles_rad)])
    shifts_m = 2 * widths_m.max() * random.normal(size=(count, 3)) @ shapes
    return replace(above, sides=np.where(heights_m + shifts_m >= 0, 1.0, -1.0))
