"""The filter's arithmetic, against the equations as a textbook writes them."""

import numpy as np
import pytest

from flightsw.navigation import kalman

SIZE = 13
H = np.eye(3, SIZE)


@pytest.fixture(params=range(5))
def random(request):
    return np.random.default_rng(request.param)


def prior(random):
    root = random.normal(size=(SIZE, SIZE))
    return random.normal(size=SIZE), root @ root.T


@pytest.mark.parametrize("width", [9, SIZE])
def test_the_time_update(random, width):
    mean, covariance = prior(random)
    transition = np.eye(SIZE)
    transition[:6] = 0
    transition[:6, :width] = random.normal(size=(6, width))
    expected_mean, expected_covariance = transition @ mean, transition @ covariance @ transition.T
    kalman.propagate(mean, covariance, transition[:6, :width])
    assert mean == pytest.approx(expected_mean)
    assert covariance == pytest.approx(expected_covariance)


def test_the_measurement_update(random):
    mean, covariance = prior(random)
    residual_m, sight = random.normal(size=(2, 3))
    sight /= np.linalg.norm(sight)
    along = np.outer(sight, sight)
    spread = H @ covariance @ H.T + 4.0 * along + 0.25 * (np.eye(3) - along)
    gain = covariance @ H.T @ np.linalg.inv(spread)
    expected_mean, expected_covariance = mean + gain @ residual_m, (np.eye(SIZE) - gain @ H) @ covariance

    whitening = kalman.whitening(covariance[:3, :3], tuple(sight), 4.0, 0.25)
    whitened = np.array(kalman.whiten(whitening, tuple(residual_m)))
    kalman.update(mean, covariance, np.array(whitening), whitened)

    assert whitened @ whitened == pytest.approx(residual_m @ np.linalg.solve(spread, residual_m))
    assert mean == pytest.approx(expected_mean)
    assert covariance == pytest.approx(expected_covariance)
