"""The result of planning a rendezvous, as users get it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any, Literal

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn, total_m_s
from flightsw.units import StateVector, Vector
from flightsw.vehicle.thrusters import Thruster, find_thruster
from groundsim.station.burn_sequence import burn_sequence
from groundsim.truth.config import Gravity, PreciseModel

# Avoidance counts as free if it adds no more than this share to the Δv.
FREE_SHARE = 0.005


@dataclass(frozen=True)
class DebrisApproach:
    """The closest approach of one hazard to the plan, and to the baseline.

    The states are the object's, in GCRF at those times. A hazard given only by an argument of latitude has
    none, and its miss is radial. `radial_gap_m` is the difference of the two heights at that pass.
    `assured_miss_m` is the least miss of any pass, less the allowance for errors of burns and density.
    """

    name: str
    wanted_miss_m: float
    time_s: float
    miss_m: float
    state: StateVector | None
    baseline_time_s: float
    baseline_miss_m: float
    baseline_state: StateVector | None
    radial_gap_m: float
    assured_miss_m: float
    drag_area_m2_kg: float


@dataclass(frozen=True)
class TargetPass:
    """A closest approach to the target. The position and the speed are in the target's RTN frame."""

    time_s: float
    distance_m: float
    speed_m_s: float
    position_m: Vector


@dataclass(frozen=True)
class Staging:
    """The point at which burn 4 begins a hop to the aim, and the hop's first velocity, in the target's frame.

    A direct arrival would pass the target at `direct_nearest_m`, and cost `extra_delta_v_m_s` less.
    """

    time_s: float
    position_m: Vector
    velocity_m_s: Vector
    direct_nearest_m: float
    extra_delta_v_m_s: float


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
    """The burns that reach the aim clear of debris and the target, and the baseline that ignores the debris.

    States are in GCRF at the epoch. Burns are timed in seconds from it, and are in the chaser's own RTN
    frame. `moved` says which burns' angles were freed to avoid debris. The misses at arrival come from
    numerical integration. There are four burns, and a fifth if there is a `staging` point. A plan for a
    scenario keeps `scenario_room_m` beyond the keep-out sphere until burn 4.

    `near_path` has rows of the time and the position in the target's RTN frame, wherever the chaser is near
    the target. `failed_path` has the same for the day after the last burn, if that fails.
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
    precise: PreciseModel | None
    target_drag_area_m2_kg: float
    chaser_drag_area_m2_kg: float
    target_burns: tuple[Burn, ...]
    target_manoeuvre_s: float | None
    target_arrival_state: StateVector
    keep_out_m: float
    nearest_pass: TargetPass
    failed_last_burn: TargetPass
    staging: Staging | None
    catalogues: tuple[dict[str, Any], ...]
    near_path: tuple[Sequence[float], ...]
    failed_path: tuple[Sequence[float], ...]
    scenario_room_m: float = 0.0

    @property
    def nearest_target_m(self) -> float:
        return self.nearest_pass.distance_m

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
        return self.extra_delta_v_m_s <= FREE_SHARE * self.baseline_delta_v_m_s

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
        description = f"Rendezvous {self.name}, for {mass_kg:g} kg with {thruster.name}"
        if self.target_manoeuvre_s is not None:
            description += f", to a target that manoeuvres at {self.target_manoeuvre_s:.0f} s"
        return burn_sequence(
            description,
            self.epoch,
            [(burn.time_s, burn.delta_v_m_s) for burn in flown],
            mass_kg=mass_kg,
            thrust_n=thruster.thrust_n,
            exhaust_speed_m_s=thruster.exhaust_speed_m_s,
        )

    def as_json(self) -> dict[str, Any]:
        """The whole plan as plain values, which is enough to check it with another integrator."""
        fields = asdict(replace(self, near_path=(), failed_path=()))
        del fields["near_path"], fields["failed_path"]
        if self.precise:
            del fields["precise"]["epoch"]
        return fields | {
            "nearest_target_m": self.nearest_target_m,
            "epoch": self.epoch.isoformat().replace("+00:00", "Z"),
            "state_frame": "GCRF",
            "burn_frame": "the chaser's RTN, just before the burn",
            "total_delta_v_m_s": self.total_delta_v_m_s,
            "baseline_delta_v_m_s": self.baseline_delta_v_m_s,
            "extra_delta_v_m_s": self.extra_delta_v_m_s,
            "is_free": self.is_free,
        }
