"""The keys whose released default was a constant, and is now worked out from the scenario."""

from hil.results.miss_limits import MissLimits, widest_miss_limit_m, widest_miss_limit_m_s


def _off_ellipse_m(mission):
    limits = MissLimits(mission)
    return limits.off_ellipse_m(limits.at_the_start().range_m, mission.end_us / 1e6)


DERIVED = {
    ("guidance", "stale_navigation_s"): lambda mission: mission.scenario.stale_navigation_s,
    ("fault_handling", "give_up_blind_s"): lambda mission: mission.scenario.give_up_blind_s,
    ("limits", "miss_m"): widest_miss_limit_m,
    ("limits", "miss_m_s"): widest_miss_limit_m_s,
    ("limits", "off_ellipse_m"): _off_ellipse_m,
}


def in_effect(mission):
    """The scenario's tables, with the values that these keys take in it."""
    tables = mission.scenario.model_dump()
    for (table, key), value_in in DERIVED.items():
        tables[table][key] = value_in(mission)
    return tables
