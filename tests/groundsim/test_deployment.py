"""The budgets of a deployment, against the published tables and separate arithmetic."""

import math

import numpy as np
import pytest

from flightsw.errors import NoPlanError
from groundsim.deployment.case import DeploymentCase
from groundsim.deployment.plan import plan_deployment

MU_M3_S2, EARTH_M = 3.98601e14, 6378137.0
# Ulybyshev, Trudy MAI, "Microsatellite constellation deployment using an intermediate orbit with
# synchronous precession" (in Russian), tables 2 and 3.
INSERTION_COLUMNS = """
    altitude_km inclination_deg speed_m_s altitude_delta_v_m_s plane_delta_v_m_s delta_v_m_s
    insertion_propellant_kg disposal_delta_v_m_s disposal_propellant_kg stage_propellant_kg
    payload_kg
"""
INSERTION = [
    (300.0, 96.672, 7725.76, 29.09, 9.7, 30.66, 24.93, 64.97, 20.15, 45.08, 1353.72),
    (350.0, 96.849, 7697.0, 57.85, 33.48, 66.84, 53.98, 79.21, 24.64, 78.62, 1320.18),
    (400.0, 97.03, 7668.56, 86.29, 57.55, 103.72, 83.21, 93.26, 29.08, 112.29, 1286.51),
    (450.0, 97.214, 7640.43, 114.42, 81.89, 140.7, 112.12, 107.14, 33.5, 145.62, 1253.18),
    (500.0, 97.402, 7612.61, 142.24, 106.52, 177.7, 140.66, 120.83, 37.87, 178.54, 1220.26),
    (550.0, 97.593, 7585.09, 169.76, 131.44, 214.69, 168.82, 134.35, 42.21, 211.03, 1187.77),
    (600.0, 97.788, 7557.87, 196.98, 156.65, 251.68, 196.58, 147.69, 46.52, 243.1, 1155.7),
    (650.0, 97.986, 7530.94, 223.91, 182.16, 288.65, 223.97, 160.87, 50.79, 274.76, 1124.04),
    (700.0, 98.188, 7504.29, 250.56, 207.97, 325.62, 250.99, 173.87, 55.03, 306.02, 1092.78),
    (750.0, 98.394, 7477.92, 276.92, 234.08, 362.6, 277.66, 186.72, 59.24, 336.89, 1061.91),
    (800.0, 98.603, 7451.83, 303.01, 260.5, 399.59, 303.97, 199.4, 63.41, 367.38, 1031.42),
    (850.0, 98.816, 7426.02, 328.83, 287.23, 436.61, 329.95, 211.92, 67.55, 397.5, 1001.3),
    (900.0, 99.033, 7400.46, 354.38, 314.27, 473.66, 355.6, 224.29, 71.65, 427.26, 971.54),
    (950.0, 99.254, 7375.17, 379.67, 341.63, 510.75, 380.94, 236.5, 75.73, 456.67, 942.13),
    (1000.0, 99.479, 7350.14, 404.71, 369.32, 547.89, 405.97, 248.57, 79.77, 485.74, 913.06),
    (1050.0, 99.708, 7325.36, 429.49, 397.33, 585.09, 430.7, 260.48, 83.77, 514.48, 884.32),
    (1100.0, 99.941, 7300.83, 454.02, 425.67, 622.36, 455.14, 272.25, 87.75, 542.9, 855.9),
    (1150.0, 100.178, 7276.55, 478.3, 454.35, 659.7, 479.31, 283.88, 91.7, 571.0, 827.8),
    (1200.0, 100.419, 7252.5, 502.35, 483.37, 697.13, 503.19, 295.36, 95.61, 598.8, 800.0),
]
PARKING_COLUMNS = """
    altitude_km inclination_deg payload_kg raise_delta_v_m_s raise_propellant_kg spare_payload_kg
    start_mass_gain_kg start_mass_kg delivered_mass_kg delivered_gain_kg
"""
PARKING = [
    (300.0, 96.672, 1353.72, 666.47, 38.2, 248.12, 69.21, 169.21, 122.44, 22.44),
    (350.0, 96.849, 1320.18, 630.3, 35.79, 233.83, 65.02, 165.02, 121.52, 21.52),
    (400.0, 97.03, 1286.51, 593.42, 33.38, 219.43, 60.81, 160.81, 120.56, 20.56),
    (450.0, 97.214, 1253.18, 556.43, 31.01, 205.09, 56.65, 156.65, 119.57, 19.57),
    (500.0, 97.402, 1220.26, 519.43, 28.68, 190.83, 52.53, 152.53, 118.54, 18.54),
    (550.0, 97.593, 1187.77, 482.44, 26.39, 176.66, 48.47, 148.47, 117.47, 17.47),
    (600.0, 97.788, 1155.7, 445.46, 24.14, 162.57, 44.46, 144.46, 116.37, 16.37),
    (650.0, 97.986, 1124.04, 408.48, 21.93, 148.58, 40.5, 140.5, 115.23, 15.23),
    (700.0, 98.188, 1092.78, 371.51, 19.76, 134.67, 36.6, 136.6, 114.06, 14.06),
    (750.0, 98.394, 1061.91, 334.53, 17.63, 120.85, 32.74, 132.74, 112.84, 12.84),
    (800.0, 98.603, 1031.42, 297.54, 15.54, 107.11, 28.93, 128.93, 111.59, 11.59),
    (850.0, 98.816, 1001.3, 260.52, 13.48, 93.45, 25.16, 125.16, 110.29, 10.29),
    (900.0, 99.033, 971.54, 223.47, 11.46, 79.88, 21.44, 121.44, 108.96, 8.96),
    (950.0, 99.254, 942.13, 186.38, 9.47, 66.38, 17.77, 117.77, 107.58, 7.58),
    (1000.0, 99.479, 913.06, 149.24, 7.51, 52.95, 14.13, 114.13, 106.16, 6.16),
    (1050.0, 99.708, 884.32, 112.04, 5.59, 39.61, 10.54, 110.54, 104.69, 4.69),
    (1100.0, 99.941, 855.9, 74.78, 3.7, 26.33, 6.99, 106.99, 103.17, 3.17),
    (1150.0, 100.178, 827.8, 37.43, 1.83, 13.13, 3.47, 103.47, 101.61, 1.61),
    (1200.0, 100.419, 800.0, 0.0, 0.0, 0.0, 0.0, 100.0, 100.0, 0.0),
]


def budgets(parking_km=(), sweep_deg=(96.6,), **case):
    return plan_deployment(
        DeploymentCase(**case), parking_km=parking_km, sweep_deg=sweep_deg, with_schedule=False
    )


@pytest.mark.parametrize(("columns", "table"), [(INSERTION_COLUMNS, INSERTION), (PARKING_COLUMNS, PARKING)])
def test_the_published_tables_come_out_with_their_unexplained_reserve(columns, table):
    for row, printed in zip(budgets(reserve_kg=1.2).rows, table, strict=True):
        for name, value in zip(columns.split(), printed, strict=True):
            allowed = 0.002 if name.endswith("_deg") else 0.05
            assert getattr(row, name) == pytest.approx(value, abs=allowed), (row.altitude_km, name)


def test_by_default_nothing_is_kept_off_the_payload():
    payloads_kg = [row.payload_kg for row in budgets().rows]
    assert payloads_kg == pytest.approx([printed[-1] + 1.2 for printed in INSERTION], abs=0.05)


@pytest.mark.parametrize(
    ("parking_km", "inclination_deg"),
    [(300, None), (750, None), (1150, None), (400, 30), (1500, 70), (500, 90)],
)
def test_the_real_transfer_is_the_cheapest_split_of_the_turn(parking_km, inclination_deg):
    plan = budgets(parking_km, inclination_deg=inclination_deg)
    radii_m = (EARTH_M + parking_km * 1e3, EARTH_M + 1200e3)
    turn_rad = math.radians(abs(plan.working_inclination_deg - plan.rows[0].inclination_deg))

    def cost_m_s(share):
        total_m_s = 0
        for radius_m, angle_rad in zip(radii_m, (share * turn_rad, (1 - share) * turn_rad), strict=True):
            ellipse_m_s = math.sqrt(2 * MU_M3_S2 * (1 / radius_m - 1 / sum(radii_m)))
            total_m_s += abs(ellipse_m_s * np.exp(1j * angle_rad) - math.sqrt(MU_M3_S2 / radius_m))
        return total_m_s

    least_m_s = cost_m_s(np.linspace(0, 1, 100_001)).min()
    assert plan.rows[0].real_raise_delta_v_m_s == pytest.approx(least_m_s, abs=0.01)


def test_the_published_spare_fits_at_750_km_only_by_the_papers_estimate():
    plan = budgets()
    assert plan.highest_spare.table_km == 750
    assert plan.real_highest_spare.table_km == 700
    assert plan.parking_km == 700
    # Between the printed rows, the margin for a ninth goes from 120.85 - 117.63 to 107.11 - 115.54.
    assert budgets(reserve_kg=1.2).highest_spare.exact_km == pytest.approx(750 + 50 * 3.22 / 11.65, abs=0.2)
    (edge,) = budgets(plan.real_highest_spare.exact_km).rows
    nine_kg = 900 * math.exp(edge.real_raise_delta_v_m_s / 2060)
    assert 0 <= edge.payload_kg - nine_kg < 0.01


def test_more_spares_park_lower_and_too_many_fit_nowhere():
    heights_km = [budgets(spares=spares, stack_kg=2300).real_highest_spare.exact_km for spares in (1, 2, 5)]
    assert heights_km[0] > heights_km[1]
    assert heights_km[2] is None


def test_the_published_times():
    plan = budgets(750)
    assert plan.spreading.perigee_drop_km == pytest.approx(10.45, abs=0.005)
    assert plan.spreading.gain_deg_per_orbit == pytest.approx(0.372, abs=0.0005)
    assert math.ceil(plan.spreading.orbits) == 484
    assert int(plan.spreading.time_s / 86400) == 36
    assert plan.rows[0].slot_recurrence_s / 86400 == pytest.approx(0.79, abs=0.005)
    assert plan.rows[0].slot_recurrence_s < plan.rows[0].deployment_time_s < 1.5 * 86400
    assert budgets(750, satellites=3).spreading.orbits == pytest.approx(120 / 0.372, rel=0.002)


def test_the_sweep_has_the_published_launches_and_follows_the_rocket_equation():
    sweep = {each.launch_inclination_deg: each for each in budgets(750, sweep_deg=()).sweep}
    assert {96.6, 82.5, 79, 77} <= set(sweep)
    # From the printed row for 750 km.
    insertion_m_s = math.hypot(276.92, 2 * 7477.92 * math.sin(math.radians(98.394 - 82.5) / 2))
    payload_kg = 2240 * math.exp(-insertion_m_s / 2740) - 840 - 59.24
    assert sweep[82.5].parking_payload_kg == pytest.approx(payload_kg, abs=0.05)
    assert sweep[96.6].direct_satellites == 8
    assert sweep[82.5].parking_satellites == 1
    assert sweep[77].parking_satellites == 0
    assert sweep[77].highest_spare_km is None


def test_a_launch_beyond_the_working_plane_gives_no_negative_propellant():
    assert min(row.raise_propellant_kg for row in budgets(launch_inclination_deg=108).rows[:-1]) > 0


def test_the_refusal_names_the_highest_orbit_that_can_keep_pace():
    # 7578.137 km / cos(20°)^(2/7) is 1335.9 km above the equator.
    with pytest.raises(NoPlanError, match="at or below 1335 km"):
        budgets(1500, inclination_deg=20)
    assert budgets(1335, inclination_deg=20).rows[0].inclination_deg < 2


@pytest.mark.parametrize("case", [{"satellites": 2.5}, {"stack_kg": math.nan}, {"spare_slot": 9}])
def test_a_bad_case_is_refused_by_name(case):
    with pytest.raises(ValueError, match=next(iter(case))):
        DeploymentCase(**case)
