"""What `flyaround show` says of a conjunction data message."""

from typing import TYPE_CHECKING, Any

from hil.cli.output import say
from hil.cli.show_states import print_states, stamp, vectors

if TYPE_CHECKING:
    from groundsim.orbits.conjunction import Conjunction

_DEFAULT_HARD_BODY_M = 10.0


def conjunction_result(conjunction: "Conjunction", radius_m: float | None) -> dict[str, Any]:
    warnings, probability = list(conjunction.notes), None
    radius_m = radius_m or conjunction.hard_body_m
    if reason := conjunction.why_no_probability:
        warnings.append(f"there is no collision probability, as {reason}")
    else:
        if radius_m is None:
            radius_m = _DEFAULT_HARD_BODY_M
            warnings.append(
                f"the file gives no combined hard-body radius, so {radius_m:g} m is assumed; "
                "see --hard-body-m"
            )
        probability = conjunction.probability(radius_m)
    return {
        "kind": "CDM",
        "tca": stamp(conjunction.tca),
        "miss_m": conjunction.miss_m,
        "probability": probability,
        "hard_body_m": radius_m,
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
    probability = "unknown"
    if result["probability"] is not None:
        probability = f"{result['probability']:.5g} for a hard-body radius of {result['hard_body_m']:g} m"
    say(f"Collision probability: {probability}{stated('stated_probability')}")
