"""The inputs of a deployment plan. The defaults are Ulybyshev's example (Trudy MAI)."""

from dataclasses import dataclass
from numbers import Integral

LOWEST_ORBIT_KM, HIGHEST_ORBIT_KM = 150.0, 40_000.0
LONGEST_WAIT_DAYS = 180.0
_MOST_SATELLITES = 500
_EXHAUST_M_S = (400.0, 100_000.0)
_MASS_KG = (0.01, 1e6)


@dataclass(frozen=True, kw_only=True)
class DeploymentCase:
    """The constellation to deploy, and the upper stage that carries it.

    Heights are above the equator. With no `inclination_deg`, the working orbit is sun-synchronous.

    `satellite_kg` is the mass that reaches the slot, and `stack_kg` the fuelled stage with its payload. At
    the epoch the stack crosses the ascending node, and slot 1 is `first_slot_deg` past it.
    `drag_area_m2_kg` is a satellite's drag coefficient times its area, over its mass.
    """

    working_km: float = 1200.0
    inclination_deg: float | None = None
    satellites: int = 8
    spares: int = 1
    satellite_kg: float = 100.0
    satellite_exhaust_m_s: float = 2060.0
    stack_kg: float = 2240.0
    stage_dry_kg: float = 840.0
    stage_exhaust_m_s: float = 2740.0
    reserve_kg: float = 0.0
    launch_perigee_km: float = 200.0
    launch_apogee_km: float = 300.0
    launch_inclination_deg: float = 96.6
    disposal_perigee_km: float = 80.0
    spreading_m_s: float = 5.0
    first_slot_deg: float = 0.0
    spare_slot: int = 1
    spare_after_days: float = 20.0
    drag_area_m2_kg: float = 0.011

    def __post_init__(self) -> None:
        for name in ("satellites", "spares", "spare_slot"):
            if not isinstance(getattr(self, name), Integral):
                raise ValueError(f"{name} must be a whole number, not {getattr(self, name)!r}")
        ranges = {
            "working_km": (LOWEST_ORBIT_KM, HIGHEST_ORBIT_KM),
            "satellites": (1, _MOST_SATELLITES),
            "spares": (0, _MOST_SATELLITES),
            "satellite_kg": _MASS_KG,
            "satellite_exhaust_m_s": _EXHAUST_M_S,
            "stack_kg": _MASS_KG,
            "stage_dry_kg": (0, _MASS_KG[1]),
            "stage_exhaust_m_s": _EXHAUST_M_S,
            "reserve_kg": (0, _MASS_KG[1]),
            "launch_perigee_km": (100, HIGHEST_ORBIT_KM),
            "launch_apogee_km": (100, HIGHEST_ORBIT_KM),
            "launch_inclination_deg": (0, 180),
            "disposal_perigee_km": (0, LOWEST_ORBIT_KM),
            "spreading_m_s": (0.001, 200),
            "first_slot_deg": (-360, 360),
            "spare_slot": (1, self.satellites),
            "spare_after_days": (0, LONGEST_WAIT_DAYS),
            "drag_area_m2_kg": (0, 1),
        }
        for name, (least, most) in ranges.items():
            check_range(name, getattr(self, name), least, most)
        if self.inclination_deg is not None:
            check_range("inclination_deg", self.inclination_deg, 0, 180)
        if self.launch_perigee_km > self.launch_apogee_km:
            raise ValueError("launch_perigee_km must not be above launch_apogee_km")
        if self.stage_dry_kg >= self.stack_kg:
            raise ValueError("stage_dry_kg must be less than stack_kg, which includes it")


def check_range(name: str, value: float, least: float, most: float) -> None:
    if least <= value <= most:
        return
    hint = ""
    if name.endswith("_km") and value > most and least <= value / 1e3 <= most:
        hint = "; that looks like metres"
    elif name.endswith("exhaust_m_s") and 0 < value < least:
        hint = "; that looks like km/s, or a specific impulse in seconds"
    raise ValueError(f"{name} must be from {least:g} to {most:g}, not {value}{hint}")
