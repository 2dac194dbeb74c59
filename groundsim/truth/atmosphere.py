"""The density of the Earth's atmosphere, modelled as exponential layers that rotate with the Earth."""

import math
from bisect import bisect_right

EARTH_RATE_RAD_S = 7.292115e-5
LOWEST_ALTITUDE_M = 150e3
FLOOR_M = 100e3  # a craft that falls lower meets no denser air, so that the numbers stay finite

# Base altitude in km, density there in kg/m³, scale height in km: the mean atmosphere of Vallado,
# Fundamentals of Astrodynamics and Applications.
_LAYERS = (
    (150, 2.070e-9, 22.523),
    (180, 5.464e-10, 29.740),
    (200, 2.789e-10, 37.105),
    (250, 7.248e-11, 45.546),
    (300, 2.418e-11, 53.628),
    (350, 9.518e-12, 53.298),
    (400, 3.725e-12, 58.515),
    (450, 1.585e-12, 60.828),
    (500, 6.967e-13, 63.822),
    (600, 1.454e-13, 71.835),
    (700, 3.614e-14, 88.667),
    (800, 1.170e-14, 124.64),
    (900, 5.245e-15, 181.05),
    (1000, 3.019e-15, 268.00),
)
_LAYER_TOPS_KM = [base_km for base_km, _, _ in _LAYERS[1:]]


def scale_height_m(altitude_m: float) -> float:
    return 1e3 * _LAYERS[bisect_right(_LAYER_TOPS_KM, altitude_m / 1e3)][2]


def density_kg_m3(altitude_m: float) -> float:
    altitude_km = altitude_m / 1e3 if altitude_m > FLOOR_M else FLOOR_M / 1e3
    base_km, base_kg_m3, scale_km = _LAYERS[bisect_right(_LAYER_TOPS_KM, altitude_km)]
    return base_kg_m3 * math.exp((base_km - altitude_km) / scale_km)
