import numpy as np

from flightsw.safety.braking import least_stopping_range_m


def test_the_quick_bound_is_never_above_the_range_of_a_simulated_stop():
    random, gaps_m = np.random.default_rng(1), []
    for _ in range(200):
        position_m, velocity_m_s = random.normal(0, 60, 3), random.normal(0, 0.6, 3)
        accelerations_m_s2 = random.uniform(0.008, 0.02, 3)
        bound_m = least_stopping_range_m(position_m, velocity_m_s, accelerations_m_s2, coast_s=2)
        times_s = np.arange(0, 500, 0.05)[:, None]
        speeds_m_s = (np.abs(velocity_m_s) - 0.75 * accelerations_m_s2 * (times_s - 2).clip(0)).clip(0)
        path_m = position_m + np.sign(velocity_m_s) * speeds_m_s.cumsum(axis=0) * 0.05
        gaps_m.append(np.linalg.norm(path_m, axis=1).min() - bound_m)
    assert min(gaps_m) > -0.1
    assert np.median(gaps_m) < 10
