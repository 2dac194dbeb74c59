import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ncx2

from groundsim.orbits.probability import disc_probability
from groundsim.textfile import InputError
from tests.groundsim.orbit_samples import EPOCH, as_xml, cdm, read

# They cross at right angles, so the encounter plane holds R, and T and N at 45 degrees each.
FIRST = np.array([7e6, 0, 0, 0, 7500, 0])
SECOND = np.array([7e6 + 20, 30, 30, 0, 0, 7500])
VARIANCES_M2 = ((100, 2500, 36), (44, 900, 64))
CROSSING = cdm(FIRST, SECOND, VARIANCES_M2)


def by_polar_grid(miss_m, sigmas_m, radius_m):
    """The density summed over the whole disc: Gauss-Legendre in the radius, and evenly in the angle."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    radii_m, angles = radius_m * (nodes + 1) / 2, np.linspace(0, math.tau, 200, endpoint=False)
    x = (np.outer(radii_m, np.cos(angles)) - miss_m[0]) / sigmas_m[0]
    y = (np.outer(radii_m, np.sin(angles)) - miss_m[1]) / sigmas_m[1]
    rings = radii_m * np.exp(-(x * x + y * y) / 2).mean(axis=1) / math.prod(sigmas_m)
    return radius_m / 2 * weights @ rings


EXPECTED = by_polar_grid((20, 30 * math.sqrt(2)), (12, math.sqrt(3500 / 2)), 10)


def as_space_track_json(kvn):
    record, prefix = {}, ""
    for key, value, unit in re.findall(r"(\w+) = (.*?)(?: \[(.*)\])?\n", kvn):
        prefix = f"SAT{value[-1]}_" if key == "OBJECT" else prefix
        record |= {prefix + key: value, f"{prefix}{key}_UNIT": unit or None}
    return json.dumps([record])


@pytest.mark.parametrize("form", [str, as_xml, as_space_track_json])
def test_the_miss_and_the_probability(form):
    found = read(form(CROSSING))
    assert found.tca == EPOCH
    assert found.primary.name == "SAT 1"
    assert found.secondary.name == "SAT 2"
    assert found.miss_m == pytest.approx(math.hypot(20, 30, 30))
    assert found.probability(10) == pytest.approx(EXPECTED, rel=1e-4)
    assert found.notes == ()


def test_earth_fixed_states_get_the_earths_rotation_back():
    fixed = [np.array([*s[:3], *(s[3:] - np.cross((0, 0, 7.292115e-5), s[:3]))]) for s in (FIRST, SECOND)]
    assert read(cdm(*fixed, VARIANCES_M2, "ITRF")).probability(10) == pytest.approx(EXPECTED, rel=1e-4)


@given(st.floats(-3, 4), st.floats(0, 6), st.floats(0, math.tau), st.booleans())
def test_a_round_covariance_of_any_size_gives_the_chi_square(power, sigmas, angle, from_the_edge):
    sigma_m = 10 * 10**power / 2
    distance_m = 10 * from_the_edge + sigmas * sigma_m
    miss_m = distance_m * np.array([math.cos(angle), math.sin(angle)])
    expected = ncx2.cdf((10 / sigma_m) ** 2, 2, (distance_m / sigma_m) ** 2 + 1e-12)
    assert disc_probability(miss_m, sigma_m**2 * np.eye(2), 10) == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_covariance_that_is_not_positive_definite_is_named_and_mended():
    found = read(cdm(FIRST, np.subtract(SECOND, (14, 30, 30, 0, 0, 0)), ((1, 400, 400), (-2, 0, 0))))
    assert "SAT 2 is not positive definite" in found.notes[0]
    # With no spread in R, what counts is the chord that lies 6 m from the centre.
    assert found.probability(10) == pytest.approx(math.erf(8 / 20 / math.sqrt(2)), rel=1e-5)


def test_odd_values_in_fields_that_are_not_needed_do_no_harm():
    head = "MISS_DISTANCE = NaN [m]\nRELATIVE_VELOCITY_R = 1 [m]\nCOLLISION_PROBABILITY =\n"
    found = read(cdm(FIRST, SECOND, VARIANCES_M2, head=head) + "CRDOT_R = NaN\n")
    assert found.stated_miss_m is None
    assert found.probability(10) == pytest.approx(EXPECTED, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "radius_m"),
    [
        (cdm(FIRST, SECOND, head="COMMENT HBR = 15.0\n"), 15),
        (cdm(FIRST, SECOND, head="COMMENT HBR   = 0.02 [km]\n"), 20),
        (CROSSING.replace("CT_R", "HBR = 3 [m]\nCT_R"), 6),
        (CROSSING + "COMMENT Operator Hard Body Radius = 3 [m]\n", None),
    ],
    ids=["comment", "unit", "both objects", "one object"],
)
def test_the_files_own_hard_body_radius(text, radius_m):
    assert read(text).hard_body_m == radius_m


def test_doubts_are_noted():
    assert "MISS_DISTANCE says 900 m" in read(cdm(FIRST, SECOND, head="MISS_DISTANCE = 900\n")).notes[0]
    assert "slow" in read(cdm(FIRST, np.add(FIRST, (20, 0, 0, 0, 0, 0.1)))).notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CROSSING[: CROSSING.rindex("CR_R")], "SAT 2 has no position covariance"),
        (cdm(FIRST, SECOND, ((0, 0, 0),) * 2), "both covariances are zero"),
        (cdm(FIRST, np.add(FIRST, (20, 0, 0, 0, 0, 0))), "the same velocity"),
        (CROSSING.replace("CT_T = 900", "CT_T = NaN"), "CT_T: 'NaN' is not a finite number"),
        (CROSSING.replace("OBJECT2", "OBJECT1"), "once each"),
        (CROSSING + "ORBIT_CENTER = MOON\n", "the centre is MOON"),
        (CROSSING + CROSSING.replace("SAT 2", "SAT 3"), "2 conjunctions"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_gives_no_probability_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text).probability(10)
