"""Names the kinds of leg, for tables."""

from hil.scenario.leg_tables import LegTable


def leg_kind(leg: LegTable) -> str:
    return next(
        (kind for kind in ("contact", "line", "coast", "circle", "ellipse") if getattr(leg, kind)), "transfer"
    )
