"""What `flyaround show` says of a conjunction data message."""

from typing import TYPE_CHECKING, Any

from hil.cli.output import say
from hil.cli.show_states import print_states, stamp, vectors

if TYPE_CHECKING:
    from groundsim.orbits.conjunction import Conjunction

_DEFAULT_HARD_BODY_M = 10.0
# The digits that each method's figure deserves, and why it is the one to act on.
_METHODS = {
    "2-D": (5, "holds for this encounter"),
    "3-D": (3, "allows for curved motion and velocity errors"),
}


def conjunction_result(conjunction: "Conjunction", radius_m: float | None) -> dict[str, Any]:
    """The JSON result. `radius_m` is the user's hard-body radius, which overrides the file's."""
    from groundsim.orbits.conjunction import SLOW_NOTE

    warnings, found = list(conjunction.notes), None
    source = "--hard-body-m" if radius_m else conjunction.hard_body_source or None
    radius_m = radius_m or conjunction.hard_body_m
    if not conjunction.can_be_assessed:
        warnings.append(f"there is no collision probability, as {conjunction.why_no_probability}")
    else:
        if radius_m is None:
            radius_m, source = _DEFAULT_HARD_BODY_M, "the default"
            warnings.append(
                f"the file gives no combined hard-body radius, so {radius_m:g} m is assumed; "
                "see --hard-body-m"
            )
        found = conjunction.assess(radius_m)
        if found.two_d_is_valid:
            warnings = [warning for warning in warnings if warning != SLOW_NOTE]
        else:
            warnings.append(f"the 2-D probability does not hold: {'; '.join(found.reasons)}")
        warnings += found.notes
    return {
        "kind": "CDM",
        "tca": stamp(conjunction.tca),
        "miss_m": conjunction.miss_m,
        "probability": found.two_d_probability if found else None,
        "two_d_is_valid": found.two_d_is_valid if found else False,
        "two_d_violations": list(found.reasons) if found else [conjunction.why_no_probability],
        "best_probability": found.best_probability if found else None,
        "best_method": found.method if found else None,
        "hard_body_m": radius_m,
        "hard_body_source": source,
        "relative_speed_m_s": conjunction.relative_speed_m_s,
        "stated_miss_m": conjunction.stated_miss_m,
        "stated_probability": conjunction.stated_probability,
        "frame": "GCRF",
        "primary": {"name": conjunction.primary.name, **vectors(conjunction.primary.state)},
        "secondary": {"name": conjunction.secondary.name, **vectors(conjunction.secondary.state)},
        "warnings": warnings,
    }


def print_conjunction(result: dict[str, Any]) -> None:
    def stated(key: str, unit: str = "") -> str:
        return "" if result[key] is None else f" (the file says {result[key]:g}{unit})"

    say(f"{result['primary']['name']} and {result['secondary']['name']}, closest at {result['tca']}\n")
    print_states(result["primary"], result["secondary"])
    say(f"Relative speed: {result['relative_speed_m_s']:.3f} m/s")
    say(f"Miss distance: {result['miss_m']:.1f} m{stated('stated_miss_m', ' m')}")
    if result["hard_body_m"] is not None:
        say(f"Hard-body radius: {result['hard_body_m']:g} m, from {result['hard_body_source']}")
    probability, method = "unknown", result["best_method"]
    if method:
        digits, advice = _METHODS[method]
        probability = (
            f"{result['best_probability']:.{digits}g} for a hard-body radius of {result['hard_body_m']:g} m"
        )
    say(f"Collision probability: {probability}{stated('stated_probability')}")
    if method:
        say(f"Act on this figure. It is from the {method} method, which {advice}.")
    elif result["probability"] is not None:
        say("No figure can be trusted, which does not mean that the pass is safe.")
    if result["probability"] is not None and not result["two_d_is_valid"]:
        say(f"Do not act on the 2-D figure, {result['probability']:.5g}, because:")
        for reason in result["two_d_violations"]:
            say(f"  - {reason}")
