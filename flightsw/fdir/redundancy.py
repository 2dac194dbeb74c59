"""Chooses the valves that may be used, and the feeds that may be open, given the faults so far."""

from flightsw.config import FlightConfig
from flightsw.events import Fault
from flightsw.vehicle.allocator import ValveAssignment
from flightsw.vehicle.feeds import with_feeds_chosen
from flightsw.vehicle.layout import DIRECTIONS, ThrusterLayout, Valve

# A thruster with less than this share of its thrust is not used.
_USELESS_SHARE = 0.15
_NEWLY_WEAKER_SHARE = 0.1
# A vehicle that slews to burn gives up its route if less than this share of its acceleration is left.
_ROUTE_SHARE = 0.2


class RedundancyManager:
    """Remembers which valves have failed. Its `assignment` avoids them wherever the layout has a spare."""

    def __init__(self, layout: ThrusterLayout) -> None:
        self._layout = layout
        self._faults: dict[Valve, Fault] = {}
        self._shares: dict[Valve, float] = {}
        self._preferred_feed = 0
        self.assignment = self._assign()

    def prefer(self, feed: int) -> None:
        """Use this feed wherever its valve is healthy."""
        self._preferred_feed = feed
        self.assignment = self._assign()

    def mark_failed(self, valve: Valve, fault: Fault, share: float = 0.0) -> bool:
        """True if this was not known. A valve that was once stuck open is never trusted again.

        `share` is the part of its nominal thrust that a weak thruster has left.
        """
        if not self._is_news(valve, fault, share):
            return False
        self._faults[valve], self._shares[valve] = fault, share
        self.assignment = self._assign()
        return True

    @property
    def unisolated_leak(self) -> Valve | None:
        """A valve that is stuck open, and that no isolation valve can shut off."""
        leaks = (valve for valve, fault in self._faults.items() if fault is Fault.VALVE_STUCK_OPEN)
        return next((valve for valve in leaks if self._layout.isolation_valve_of(valve) is None), None)

    def _is_news(self, valve: Valve, fault: Fault, share: float) -> bool:
        return self._faults.get(valve) not in (fault, Fault.VALVE_STUCK_OPEN)

    def _usable_feeds(self) -> set[int]:
        """A feed is unusable if one of its thrusters leaks, or if its isolation valve does not open."""
        layout, fitted = self._layout, filter(self._layout.is_fitted, self._layout.thruster_valves)
        usable = set(map(layout.feed_of, fitted))
        for valve, fault in self._faults.items():
            if fault is (Fault.VALVE_STUCK_OPEN if layout.is_thruster(valve) else Fault.VALVE_STUCK_CLOSED):
                usable.discard(layout.feed_of(valve))
        return usable

    def _assign(self) -> ValveAssignment:
        layout, usable_feeds = self._layout, self._usable_feeds()

        def rank(valve: Valve) -> tuple[bool, bool]:
            """A healthy valve comes before a weak one, and then the preferred feed before the others."""
            return valve in self._faults, layout.feed_of(valve) != self._preferred_feed

        valves, lost, feed_mask = [], set(), 0
        for direction in DIRECTIONS:
            fitted = layout.fitted_valves_for(direction)
            working = [
                valve
                for valve in fitted
                if layout.feed_of(valve) in usable_feeds
                and self._faults.get(valve) is not Fault.VALVE_STUCK_CLOSED
            ]
            valves.append(min(working, key=rank, default=fitted[0]))
            if working:
                feed_mask |= 1 << layout.feed_of(valves[-1])
            else:
                lost.add(direction)
        return ValveAssignment(
            tuple(valves), frozenset(lost), feed_mask, sum(1 << feed for feed in usable_feeds)
        )


class BodyRedundancyManager(RedundancyManager):
    """The same for a rigid body. `config` has the thrusters that are left, and so the authority."""

    def __init__(self, config: FlightConfig) -> None:
        self.config = self._healthy = config
        super().__init__(config.vehicle.layout)

    def _is_news(self, valve: Valve, fault: Fault, share: float) -> bool:
        """A thruster can only get weaker."""
        if fault is Fault.VALVE_WEAK and valve in self._shares:
            return share < self._shares[valve] - _NEWLY_WEAKER_SHARE
        return super()._is_news(valve, fault, share)

    def _assign(self) -> ValveAssignment:
        layout, usable_feeds = self._layout, self._usable_feeds()
        shares = (
            self._shares.get(valve, 1.0) * (layout.feed_of(valve) in usable_feeds)
            for valve in layout.thruster_valves
        )
        health = [share if share >= _USELESS_SHARE else 0.0 for share in shares]
        chosen = with_feeds_chosen(self._healthy.vehicle, health, self._preferred_feed).thrust_shares
        self.config = self._healthy.with_thrust_shares(chosen)
        valves = tuple(valve for valve in layout.thruster_valves if chosen[valve])
        before, now = self._healthy.authority, self.config.authority
        # A route is planned for one way of burning, and its times do not suit another.
        is_crippled = bool(now.burn_axis) and (
            not before.burn_axis or now.any_way_m_s2 < _ROUTE_SHARE * before.any_way_m_s2
        )
        return ValveAssignment(
            valves,
            frozenset(DIRECTIONS if is_crippled else ()),
            sum(1 << feed for feed in set(map(layout.feed_of, valves))),
            sum(1 << feed for feed in usable_feeds),
        )

    @property
    def lost_torques(self) -> tuple[str, ...]:
        """The axes about which the vehicle could turn when it was healthy, and now cannot."""
        return tuple(
            axis
            for axis in self.config.authority.missing_torques
            if axis not in self._healthy.authority.missing_torques
        )
