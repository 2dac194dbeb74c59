"""The result of planning a rendezvous, as users get it."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn, total_m_s
from flightsw.units import StateVector, Vector
from flightsw.vehicle.thrusters import Thruster, find_thruster
from groundsim.station.burn_sequence import burn_sequence
from groundsim.truth.config import Gravity

# Avoidance counts as free if it adds no more than this share to the Δv.
_FREE_SHARE = 0.005


@dataclass(frozen=True)
class DebrisApproach:
    """The closest approach of one hazard to the plan, and to the baseline.

    The states are the object's, in GCRF at those times. A hazard given only by an argument of latitude has
    none, and its miss is radial.
    """

    name: str
    wanted_miss_m: float
    time_s: float
    miss_m: float
    state: StateVector | None
    baseline_time_s: float
    baseline_miss_m: float
    baseline_state: StateVector | None


@dataclass(frozen=True)
class ForbiddenRegion:
    """The orbits that a hazard forbids at one pass: those within `radial_m` of `radius_m` there.

    `edges` are the two circles (x, y, radius) that bound the forbidden eccentricity vectors of the phasing
    orbit: first of orbits that pass above, then below. A pass outside the phasing orbit has none.
    """

    name: str
    time_s: float
    argument_of_latitude_deg: float
    radius_m: float
    radial_m: float
    edges: tuple[Vector, ...]


@dataclass(frozen=True)
class EccentricityPath:
    """A plan's path in the plane of the mean eccentricity vector, with x towards the meeting point.

    `points` are the paper's A, B, C, D and K: the vector at the start and after each burn, rotated as J2
    would rotate it by the arrival. `radii` are Δa/a of each pair of burns: the circles about A and K within
    which C costs nothing extra. The burns' angles count back from the arrival.
    """

    points: tuple[tuple[float, float], ...]
    radii: tuple[float, float]
    burn_angles_deg: tuple[float, ...]
    phasing_semi_major_axis_m: float
    phasing_perigee_altitude_m: float
    regions: tuple[ForbiddenRegion, ...]


@dataclass(frozen=True)
class RendezvousPlan:
    """Four burns that reach the target clear of debris, and the baseline that ignores the debris.

    States are in GCRF at the epoch. Burns are timed in seconds from it, and are in the chaser's own RTN
    frame. `moved` says which burns' angles were freed to avoid debris. The misses at arrival come from
    numerical integration.
    """

    name: str
    epoch: datetime
    gravity: Gravity
    target_state: StateVector
    chaser_state: StateVector
    arrival_s: float
    aim_m: Vector
    burns: tuple[Burn, ...]
    baseline_burns: tuple[Burn, ...]
    moved: Literal["none", "first", "all"]
    arrival_miss_m: float
    arrival_miss_m_s: float
    conjunctions: tuple[DebrisApproach, ...]
    path: EccentricityPath
    baseline_path: EccentricityPath
    warnings: tuple[str, ...]

    @property
    def total_delta_v_m_s(self) -> float:
        return total_m_s(self.burns)

    @property
    def baseline_delta_v_m_s(self) -> float:
        return total_m_s(self.baseline_burns)

    @property
    def extra_delta_v_m_s(self) -> float:
        return self.total_delta_v_m_s - self.baseline_delta_v_m_s

    @property
    def is_free(self) -> bool:
        return self.extra_delta_v_m_s <= _FREE_SHARE * self.baseline_delta_v_m_s

    def sequence(self, thruster: Thruster | str, mass_kg: float) -> str:
        """The text of a ground-station sequence, with a finite burn centred on each impulse.

        A burn that is less than the thruster's shortest pulse is left out, as it would be refused.
        """
        if not 0.1 <= mass_kg <= 1e6:
            raise ValueError(f"the mass must be from 0.1 to 1e6 kg, not {mass_kg:g}")
        thruster = find_thruster(thruster) if isinstance(thruster, str) else thruster
        least_m_s = thruster.thrust_n * thruster.min_on_s / mass_kg
        flown = [burn for burn in self.burns if max(map(abs, burn.delta_v_m_s)) >= least_m_s]
        if not flown:
            raise NoPlanError(
                f"no burn is as large as the shortest pulse of {thruster.name}, {least_m_s:.2g} m/s"
            )
        return burn_sequence(
            f"Rendezvous {self.name}, for {mass_kg:g} kg with {thruster.name}",
            self.epoch,
            [(burn.time_s, burn.delta_v_m_s) for burn in flown],
            mass_kg=mass_kg,
            thrust_n=thruster.thrust_n,
            exhaust_speed_m_s=thruster.exhaust_speed_m_s,
        )

    def as_json(self) -> dict[str, Any]:
        """The whole plan as plain values, which is enough to check it with another integrator."""
        return asdict(self) | {
            "epoch": self.epoch.isoformat().replace("+00:00", "Z"),
            "state_frame": "GCRF",
            "burn_frame": "the chaser's RTN, just before the burn",
            "total_delta_v_m_s": self.total_delta_v_m_s,
            "baseline_delta_v_m_s": self.baseline_delta_v_m_s,
            "extra_delta_v_m_s": self.extra_delta_v_m_s,
            "is_free": self.is_free,
        }
