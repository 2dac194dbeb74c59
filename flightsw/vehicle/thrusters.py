"""A thruster's data sheet, and the catalogue of those that we ship."""

import math
from dataclasses import dataclass

from firmware_iface.protocol.messages import LONGEST_PULSE_US
from flightsw.units import SECOND_US, STANDARD_GRAVITY_M_S2, to_us
from flightsw.vehicle.pulses import PulseLimits


@dataclass(frozen=True)
class Thruster:
    """One fixed-thrust valve and nozzle. `mass_kg` is the mass of one unit."""

    name: str
    thrust_n: float
    min_on_s: float
    max_on_s: float
    rated_cycles: int = 100_000
    mass_kg: float = 0.0
    specific_impulse_s: float = 70.0
    min_off_s: float = 0.05

    def __post_init__(self) -> None:
        for name in ("thrust_n", "min_on_s", "max_on_s", "rated_cycles", "specific_impulse_s", "min_off_s"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"a thruster's {name} must be positive, not {getattr(self, name)}")
        if not 0 <= self.mass_kg < math.inf:
            raise ValueError(f"a thruster's mass_kg must be zero or more, not {self.mass_kg}")
        if min(self.max_on_s, LONGEST_PULSE_US / SECOND_US) < 3 * self.min_on_s:
            raise ValueError("max_on_s must be at least three times min_on_s, so that burns can be split")

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.specific_impulse_s * STANDARD_GRAVITY_M_S2

    def limits(self, tick_us: int = 1, margin_us: int = 0) -> PulseLimits:
        """The limits in whole ticks, drawn in by `margin_us`."""

        def up(seconds: float) -> int:
            return math.ceil((max(1, to_us(seconds)) + margin_us) / tick_us) * tick_us

        max_on_us = (min(to_us(self.max_on_s), LONGEST_PULSE_US) - margin_us) // tick_us * tick_us
        if max_on_us < 2 * up(self.min_on_s):
            raise ValueError(f"the timer's tick and the valve delays leave {self.name} no range of on-times")
        return PulseLimits(up(self.min_on_s), max_on_us, up(self.min_off_s), tick_us, self.rated_cycles)


# Alekseev and Efremenkova 2024, doi:10.18101/2304-5728-2024-4-12-22. The paper gives no specific
# impulse and no rest time: those are our assumptions, for cold gas and for bipropellant.
CATALOGUE = (
    Thruster("MD08", 0.819, 0.05, 100, 80_000, 0.105, 70),
    Thruster("MD5", 4.9, 0.012, 3000, 250_000, 0.35, 70),
    Thruster("17D58E", 13.3, 0.03, 10_000, 450_000, 0.55, 270),
    Thruster("RDMT50M", 54, 0.03, 300, 100_000, 1.3, 280),
    Thruster("11D428A", 130.5, 0.03, 2000, 500_000, 1.5, 290),
)
_TO_LATIN = str.maketrans("АДМРТЭ", "ADMRTE", " -")


def find_thruster(name: str) -> Thruster:
    """A thruster of the catalogue, by its Latin or Cyrillic name in any letter case."""
    for thruster in CATALOGUE:
        if thruster.name == name.upper().translate(_TO_LATIN):
            return thruster
    known = ", ".join(thruster.name for thruster in CATALOGUE)
    raise ValueError(f"no thruster is called {name!r}; the catalogue has {known}")
