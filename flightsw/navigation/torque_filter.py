"""A Kalman filter for the body's rate, which also learns each thruster's angular acceleration."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.motion import rotations
from flightsw.units import Vector

_EYE = np.eye(3)
_NOISE_FLOOR_RAD_S = 1e-6
# A pulse's length is known this well, even from a board without sense lines.
_TIMING_S = 5e-4
# The gyroscopic term depends on differences of the moments, and on when in the frame the rate changed.
_GYROSCOPIC_ERROR = 0.05


class RateResidual(NamedTuple):
    """The gyro's rate less its prediction, after a control frame with these on-times."""

    time_us: int
    step_s: float
    on_times_s: Array
    residual_rad_s: Array
    covariance: Array
    chi_square: float


class TorqueFilter:
    """A Kalman filter for the rate and each thruster's angular acceleration, all in body axes.

    The thrusters share the errors of the centre of mass and of the inertia, so each informs on the others.
    """

    def __init__(self, config: FlightConfig) -> None:
        vehicle, attitude = config.vehicle, config.attitude
        assert attitude
        assert vehicle.body
        self._inertia = np.array(vehicle.body.inertia_kg_m2)
        self._to_rate = np.linalg.inv(self._inertia)
        thrusts_n = np.array([sheet.thrust_n for sheet in vehicle.thrusters])
        self.nominal_rad_s2: Array = (self._to_rate @ vehicle.effectiveness.matrix[3:] * thrusts_n).T
        self._mean = np.append(np.zeros(3), self.nominal_rad_s2)
        self._covariance = np.pad(self._prior(config, thrusts_n), (3, 0))
        self._prior_sigmas = [self.strength(valve)[1] for valve in range(len(thrusts_n))]
        self._weights: Array = _EYE  # the inverse covariance of the last residual
        self._pulse_fraction = config.uncertainty.pulse_fraction
        self._gyro_variance = max(attitude.uncertainty.gyro_rate_rad_s, _NOISE_FLOOR_RAD_S) ** 2
        self._gyroscopic_error = _GYROSCOPIC_ERROR + 3 * attitude.uncertainty.inertia_fraction
        # The gravity gradient is not modelled, and gives at most 1.5 n².
        self._disturbance_rad_s2 = 3 * config.target.mean_motion_rad_s**2

    @property
    def rate_rad_s(self) -> Vector:
        x, y, z = self._mean[:3].tolist()
        return (x, y, z)

    @property
    def turns_rad_s2(self) -> Array:
        """The estimated angular accelerations, with a row for each thruster."""
        return self._mean[3:].reshape(-1, 3)

    def strength(self, valve: int) -> tuple[float, float]:
        """A thruster's angular acceleration as a share of the nominal one, and its standard deviation."""
        nominal, states = self.nominal_rad_s2[valve], _states_of(valve)
        along = nominal / (nominal.dot(nominal) or math.inf)
        return float(along.dot(self._mean[states])), math.sqrt(
            along.dot(self._covariance[states, states]).dot(along)
        )

    def prior_sigma(self, valve: int) -> float:
        """The standard deviation of `strength` before anything was learned."""
        return self._prior_sigmas[valve]

    def compare(self, time_us: int, step_s: float, on_times_s: Array, measured_rad_s: Vector) -> RateResidual:
        """The time update, and the residual. Follow it with `correct` or with `take_rate`."""
        mean, covariance, before_rad_s = self._mean, self._covariance, math.hypot(*self._mean[:3])
        self._coast(step_s / 2)
        if on_times_s.any():
            rows = (_EYE[:, None] * np.append(1.0, on_times_s)[:, None]).reshape(3, -1)
            mean[:3] = rows.dot(mean)
            covariance[:3] = rows.dot(covariance)
            covariance[:, :3] = covariance.dot(rows.T)
            errors_s = np.hypot(self._pulse_fraction * on_times_s, _TIMING_S * (on_times_s != 0))
            spread = self.turns_rad_s2 * errors_s[:, None]
            covariance[:3, :3] += spread.T.dot(spread)
        self._coast(step_s / 2)
        # While the pulses last, the rate may be higher than at either end of the frame.
        fastest_rad_s = max(before_rad_s, math.hypot(*mean[:3]))
        noise_rad_s = step_s * (self._disturbance_rad_s2 + self._gyroscopic_error * fastest_rad_s**2)
        covariance[:3, :3] += noise_rad_s**2 * _EYE
        residual_rad_s, expected = measured_rad_s - mean[:3], covariance[:3, :3] + self._gyro_variance * _EYE
        self._weights = np.linalg.inv(expected).astype(np.float64)
        chi_square = float(residual_rad_s.dot(self._weights).dot(residual_rad_s))
        return RateResidual(time_us, step_s, on_times_s, residual_rad_s, expected, chi_square)

    def correct(self, residual: RateResidual) -> None:
        gain = self._covariance[:, :3].dot(self._weights)
        self._mean += gain.dot(residual.residual_rad_s)
        self._covariance -= gain.dot(self._covariance[:3])
        if residual.on_times_s.any():
            self._covariance = (self._covariance + self._covariance.T) / 2

    def take_rate(self, measured_rad_s: Vector) -> None:
        """Reset the rate to the gyro's, and learn nothing about the thrusters."""
        self._mean[:3] = measured_rad_s
        self._covariance[:3] = self._covariance[:, :3] = 0
        self._covariance[:3, :3] = self._gyro_variance * _EYE

    def relearn(self, valve: int, share: float, sigma: float) -> None:
        """Scale what is believed of a thruster by `share`, and widen its error by `sigma` of the nominal."""
        self._mean[_states_of(valve)] *= share
        spread_rad_s2 = sigma * float(np.linalg.norm(self.nominal_rad_s2[valve]))
        self._covariance[_states_of(valve), _states_of(valve)] += spread_rad_s2**2 * _EYE

    def _coast(self, step_s: float) -> None:
        """Euler's equations without torque, by the midpoint rule."""

        def slope(rate_rad_s: Array) -> Array:
            spin: Array = self._to_rate.dot(
                rotations.cross(self._inertia.dot(rate_rad_s).tolist(), rate_rad_s.tolist())
            )
            return spin

        rate_rad_s = self._mean[:3]
        rate_rad_s += step_s * slope(rate_rad_s + step_s / 2 * slope(rate_rad_s))

    def _prior(self, config: FlightConfig, thrusts_n: Array) -> Array:
        """The covariance of the angular accelerations, from the data sheets' errors."""
        vehicle, attitude, errors = config.vehicle, config.attitude, config.uncertainty
        assert attitude
        assert vehicle.body
        count, forces_n = len(thrusts_n), (vehicle.effectiveness.matrix[:3] * thrusts_n).T
        own, shared = np.zeros((3 * count, 3 * count)), np.zeros((3 * count, 12))
        for valve, (force_n, turn_rad_s2) in enumerate(zip(forces_n, self.nominal_rad_s2, strict=True)):
            states = slice(3 * valve, 3 * valve + 3)
            arm_m = np.subtract(vehicle.layout.thrusters[valve].position_m, vehicle.body.centre_of_mass_m)
            tilts = errors.direction_rad * self._to_rate @ np.cross(arm_m, np.cross(_EYE, force_n)).T
            own[states, states] = tilts @ tilts.T + errors.thrust_fraction**2 * np.outer(
                turn_rad_s2, turn_rad_s2
            )
            offsets = attitude.uncertainty.centre_of_mass_m * self._to_rate @ np.cross(_EYE, force_n).T
            shared[states] = np.hstack(
                (offsets, attitude.uncertainty.inertia_fraction * np.kron(turn_rad_s2, _EYE))
            )
        prior: Array = own + shared @ shared.T
        return prior


def _states_of(valve: int) -> slice:
    return slice(3 + 3 * valve, 6 + 3 * valve)
