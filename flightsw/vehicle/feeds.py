"""Chooses which of a rigid body's feeds are open, and so which of its thrusters can be used."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from flightsw.vehicle.effectiveness import UNIT_WRENCHES, Effectiveness
from flightsw.vehicle.properties import Vehicle

# A feed can fly alone if it gives at least this share of what all feeds give together, along every axis.
_ALONE_SHARE = 0.3


def with_feeds_chosen(vehicle: Vehicle, health: Sequence[float] = (), preferred_feed: int = 0) -> Vehicle:
    """The vehicle with its `thrust_shares` set. `health` is each thruster's share if its feed were open.

    A healthy feed that can fly alone does, so that the others stay shut as spares. Otherwise all are open.
    """
    layout = vehicle.layout
    fitted = [float(layout.is_fitted(valve)) for valve in layout.thruster_valves]
    health = [is_fitted * share for is_fitted, share in zip(fitted, health or fitted, strict=True)]
    for feed in sorted(
        _able_to_fly_alone(replace(vehicle, thrust_shares=tuple(fitted))), key=preferred_feed.__ne__
    ):
        shares = _only(vehicle, feed, health)
        if shares == _only(vehicle, feed, fitted):
            return replace(vehicle, thrust_shares=shares)
    return replace(vehicle, thrust_shares=tuple(health))


def _only(vehicle: Vehicle, feed: int, shares: Sequence[float]) -> tuple[float, ...]:
    """The shares with the other feeds shut. A thruster that has no isolation valve cannot be shut off."""
    layout = vehicle.layout
    return tuple(
        share if layout.feed_of(valve) == feed or layout.thrusters[valve].feed is None else 0.0
        for valve, share in enumerate(shares)
    )


@lru_cache(maxsize=4)
def _able_to_fly_alone(vehicle: Vehicle) -> list[int]:
    def greatest(effectiveness: Effectiveness) -> list[float]:
        return [effectiveness.greatest(wrench)[0] for wrench in UNIT_WRENCHES]

    if len(vehicle.layout.feeds) < 2:
        return []
    together, able = greatest(vehicle.effectiveness), []
    for feed in range(len(vehicle.layout.feeds)):
        alone = greatest(
            replace(vehicle, thrust_shares=_only(vehicle, feed, vehicle.thrust_shares)).effectiveness
        )
        if all(part >= _ALONE_SHARE * whole for part, whole in zip(alone, together, strict=True)):
            able.append(feed)
    return able
