"""The pass rate against a dispersed key."""

from hil.campaign.trends import pass_rates_by_span


def test_a_sweep_shows_no_trend_against_a_key_that_has_no_effect():
    cases = [
        {"seed": seed, "settings": {"mass": 40 + seed}, "passed": variant > 1}
        for seed in range(11)
        for variant in range(4)
    ]
    assert list(pass_rates_by_span(cases, "mass")) == [(40, 45, 50), (46, 50, 50)]


def test_a_real_trend_shows():
    cases = [{"seed": seed, "settings": {"mass": seed}, "passed": seed < 5} for seed in range(10)]
    assert list(pass_rates_by_span(cases, "mass")) == [(0, 4, 100), (5, 9, 0)]
