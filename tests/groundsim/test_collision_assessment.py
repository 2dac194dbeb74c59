import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ncx2

from groundsim.orbits.encounter import RelativeState
from groundsim.orbits.hard_body_sphere import entry_rates_per_s, probability_inside
from tests.groundsim.conjunction_cases import CASES, Body, Case, low
from tests.groundsim.orbit_samples import as_xml, cdm, read
from tests.groundsim.test_conjunctions import CROSSING, EXPECTED, FIRST, SECOND, as_space_track_json

# From `Case.monte_carlo`, as the benchmark runs it. Each has a standard error of 2 to 3 %.
MONTE_CARLO = {
    "fast": 2.919e-2,
    "long along-track errors": 2.443e-3,
    "slow": 4.60e-4,
    "eccentric": 1.256e-3,
    "geostationary": 9.153e-3,
    "thin covariance": 2.345e-3,
}
CURVED, CURVED_PROBABILITY = CASES["long along-track errors"], MONTE_CARLO["long along-track errors"]


def assess(text):
    found = read(text)
    return found.assess(found.hard_body_m or 10)


@pytest.mark.parametrize("name", MONTE_CARLO)
def test_the_best_probability_is_that_of_monte_carlo(name):
    found = assess(CASES[name].cdm())
    assert found.best_probability == pytest.approx(MONTE_CARLO[name], rel=0.07)
    assert found.two_d_is_valid == (name == "fast")
    assert (found.best_probability == found.two_d_probability) == (name == "fast")
    has_equal_periods = name in ("slow", "geostationary", "thin covariance")
    assert any("meet repeatedly" in note for note in found.notes) == has_equal_periods


def test_objects_that_fly_together_get_an_upper_bound_that_says_so():
    found = assess(CASES["formation"].cdm())
    assert 1 < found.best_probability / CASES["formation"].monte_carlo(1500) < 1.5
    assert "too high if the objects touch twice" in found.notes[-1]


def test_objects_with_one_velocity_that_overlap_throughout_are_certain_to_touch():
    found = assess(Case(Body.at(low(50), 0.1, 0.01), Body.at(low(50), 0.1, 0.01), 10, (0, 0), 0).cdm())
    assert found.two_d_probability is None
    assert found.best_probability == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("late_s", "heading_deg", "across_m", "reason"),
    [
        (0, 50.01, 20, "the encounter lasts"),
        (0, 140, 20, None),
        (100, 51, 1, "likeliest 100 s after"),
    ],
)
def test_long_encounters_and_offset_ones_are_named(late_s, heading_deg, across_m, reason):
    pair = (Body.at(low(heading), 100, across_m, late_s) for heading in (50, heading_deg))
    found = assess(Case(*pair, 10, (0, 0), 0).cdm())
    assert reason in found.reasons[0] if reason else found.reasons == ()


@pytest.mark.parametrize("sigma_m", [0.01, 3, 1000])
def test_the_integrals_over_the_sphere_for_a_round_covariance(sigma_m):
    """A wide cloud that flies past gives the 2-D chi-square, and one at rest the 3-D one."""
    miss_m, speed_m_s = 10 + sigma_m, 2.0
    times_s = np.linspace(-1, 1, 241) * (6 * sigma_m + 3 * min(math.sqrt(20 * sigma_m), 10)) / speed_m_s
    means = np.array([(0.6 * miss_m, 0.8 * miss_m, speed_m_s * t, 0, 0, speed_m_s) for t in times_s])
    state = RelativeState.of(means, np.tile(np.diag([sigma_m**2] * 3 + [0] * 3), (241, 1, 1)), 10)
    limits = (10 / sigma_m) ** 2, (miss_m / sigma_m) ** 2
    entries = entry_rates_per_s(state, 10).sum() * (times_s[1] - times_s[0])
    assert entries == pytest.approx(ncx2.cdf(limits[0], 2, limits[1]), rel=0.01)
    inside = probability_inside(state.rows(slice(120, 121)), 10)
    assert inside == pytest.approx([ncx2.cdf(limits[0], 3, limits[1])], rel=0.01)


def test_uncertain_velocity_alone_carries_probability_into_the_sphere():
    """As in the kinetic theory of gases, the flux is the density times σ / √(2π)."""
    state = RelativeState.of(np.zeros((1, 6)), np.diag([1e6] * 3 + [4.0] * 3)[np.newaxis], 1)
    flux = (math.tau * 1e6) ** -1.5 * 2 / math.sqrt(math.tau)
    assert entry_rates_per_s(state, 1) == pytest.approx([4 * math.pi * flux], rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        CURVED.cdm(3),
        re.sub(r"CRDOT_T = \S+", "CRDOT_T = 1e9", CURVED.cdm()),
        CURVED.cdm().replace("CNDOT_NDOT = ", "CNDOT_NDOT = -"),
    ],
    ids=["missing", "impossible", "negative"],
)
def test_without_a_usable_velocity_covariance_the_figure_is_called_rough(text):
    found = assess(text)
    assert found.best_probability == pytest.approx(CURVED_PROBABILITY, rel=0.1)
    assert "SAT 1 has no usable velocity covariance" in found.notes[0]


def test_a_fast_crossing_needs_no_velocity_covariance():
    found = assess(CROSSING)
    assert found.two_d_is_valid
    assert found.best_probability == pytest.approx(EXPECTED, rel=1e-4)


def test_an_earth_fixed_message_gives_the_same_figure():
    def fixed(match):
        state = np.array([float(line.split()[2]) for line in match[0].splitlines()])
        x, y, _ = state[3:] - np.cross((0, 0, 7.292115e-5), state[:3])
        return re.sub(r"X_DOT = .*\nY_DOT = .*\n", f"X_DOT = {x}\nY_DOT = {y}\n", match[0])

    text = re.sub(r"(?m)^X = (?:.*\n){6}", fixed, CURVED.cdm()).replace("GCRF", "ITRF")
    assert assess(text).best_probability == pytest.approx(CURVED_PROBABILITY, rel=0.07)


def test_a_negative_variance_of_rounding_size_is_named_and_taken_as_zero():
    found = assess(cdm(FIRST, np.subtract(SECOND, (14, 30, 30, 0, 0, 0)), ((-1e-11, 400, 400), (0, 0, 0))))
    assert "SAT 1 is not positive definite" in found.reasons[0]
    assert found.best_probability == pytest.approx(math.erf(8 / 20 / math.sqrt(2)), rel=0.01)


def correlated(correlation):
    text = cdm(FIRST, SECOND, ((100, 100, 100), (100, 100, 100)))
    return re.sub(r"CT_R = \S+", f"CT_R = {100 * correlation}", text, count=1)


def test_a_correlation_that_was_rounded_to_over_one_is_mended():
    expected = assess(correlated(0.9999)).best_probability
    assert assess(correlated(1.0005)).best_probability == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "text",
    [
        cdm(FIRST, SECOND, ((100, -1e5, 100), (100, -6e5, 100))),
        cdm(FIRST, SECOND, ((-2, 1e8, 100), (100, 100, 100))),
        correlated(1.05),
    ],
    ids=["along-track", "hidden in the sum", "correlation"],
)
def test_an_impossible_covariance_gives_no_figure_to_act_on(cli, text):
    Path("bad.cdm").write_text(text)
    result, printed = json.loads(cli("show", "bad.cdm", "--json").out), cli("show", "bad.cdm").out
    assert (result["best_probability"], result["best_method"]) == (None, None)
    assert "Collision probability: unknown" in printed
    assert "SAT 1 has a negative variance that rounding cannot explain" in printed
    assert "Act on this" not in printed


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (cdm(FIRST, SECOND, ((100, 100, 100), (4e15, 4e15, 4e15))), "SAT 2 is all but unknown"),
        (cdm(FIRST, SECOND * (1, 1, 1, 2, 2, 2)), "SAT 2 is not in a closed orbit"),
    ],
    ids=["placeholder", "escape"],
)
def test_where_no_method_holds_there_is_no_best_figure(text, reason):
    found = assess(text)
    assert (found.best_probability, found.method, found.two_d_is_valid) == (None, None, False)
    assert reason in found.reasons[0]


def with_comments(*comments):
    head, *objects = CROSSING.split("CR_R")
    return head + "".join(f"{own}CR_R{rest}" for own, rest in zip(comments, objects, strict=True))


def exclusion(radius):
    return f"COMMENT Exclusion Volume Radius = {radius} [m]\n"


def operator(radius):
    return f"COMMENT Operator Hard Body Radius = {radius} [m]\n"


@pytest.mark.parametrize("form", [str, lambda text: as_xml(text.replace("COMMENT ", "COMMENT = "))])
@pytest.mark.parametrize(
    ("text", "radius_m", "said"),
    [
        (with_comments(exclusion(5), exclusion(1)), 6, "exclusion volume radius of SAT 2, 1 m"),
        (with_comments(exclusion(5) + operator(22), exclusion(1)), 23, "operator's radius of SAT 1, 22 m"),
        (with_comments(operator("0.00") + exclusion(5), exclusion(1)), 6, "radius of SAT 1, 5 m"),
        (with_comments(exclusion(5), exclusion(1)).replace("TCA", "COMMENT HBR = 9 m\nTCA"), 9, "combined"),
        (with_comments(operator("2,5") + exclusion(5), exclusion(1)), 6, "ignored: '2,5' has a comma"),
        (with_comments(operator(-3), operator(22)), None, "22 m, but no usable radius for the pair"),
    ],
    ids=["exclusion", "operator first", "zero", "combined first", "unreadable", "one"],
)
def test_the_radius_comes_from_the_most_trusted_comment(form, text, radius_m, said):
    found = read(form(text))
    assert found.hard_body_m == radius_m
    assert said in " ".join([found.hard_body_source, *found.notes])


def test_space_tracks_json_has_a_keyword_for_each_comment():
    (record,) = json.loads(as_space_track_json(CROSSING))
    record["SAT1_COMMENT_OPERATOR_HARD_BODY_RADIUS"] = "Operator Hard Body Radius = 22.00 [m]"
    record["SAT2_COMMENT_EXCLUSION_VOLUME_RADIUS"] = "3"
    assert read(json.dumps([record])).hard_body_m == 25


def test_the_drag_area_is_read_where_it_is_positive():
    found = read(with_comments("CD_AREA_OVER_MASS = 0.012 [m**2/kg]\n", "CD_AREA_OVER_MASS = -0.1\n"))
    assert (found.primary.drag_area_m2_kg, found.secondary.drag_area_m2_kg) == (0.012, None)


def test_show_says_which_figure_to_act_on(cli):
    Path("a.cdm").write_text(CURVED.cdm())
    result, shown = cli("show", "a.cdm", "--json").json, cli("show", "a.cdm")
    assert result["two_d_is_valid"] is False
    assert result["probability"] < 1e-50
    assert result["best_probability"] == pytest.approx(CURVED_PROBABILITY, rel=0.07)
    assert f"Collision probability: {result['best_probability']:.3g} for" in shown.out
    assert f"Do not act on the 2-D figure, {result['probability']:.5g}" in shown.out
    assert "60 m, from the file's combined radius" in shown.out
    assert "the 2-D probability does not hold" in shown.err
    assert cli("show", "a.cdm", "--hard-body-m", 5, "--json").json["hard_body_source"] == "--hard-body-m"
