"""The target's path over the flight: a coast, an OPM's manoeuvres, or an ephemeris as it is tabulated."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from groundsim.rendezvous.forces import ReentryError
from groundsim.rendezvous.orbit_paths import planned_burns, sampled, thrusting_times_s
from groundsim.rendezvous.request import RendezvousRequest
from groundsim.rendezvous.tracks import Track

DAY_S = 86_400.0
_WORTH_A_WARNING_M = 100.0


class TargetPath(NamedTuple):
    """The target's track up to the arrival.

    `burns` are those that its file lists, up to a day later. `manoeuvre_s` is the time of the first
    manoeuvre before the arrival, listed or found in an ephemeris.
    """

    track: Track
    burns: tuple[Burn, ...] = ()
    manoeuvre_s: float | None = None
    is_tabulated: bool = False
    warnings: tuple[str, ...] = ()


def follow_target(request: RendezvousRequest, for_scenario: bool) -> TargetPath:
    """Follow the target's file. Raises `NoPlanError` if that is `for_scenario`, and the target manoeuvres."""
    try:
        orbit = request.target_orbit
        path = _tabulated(request, for_scenario) if orbit and orbit.is_tabulated else _propagated(request)
    except ReentryError as error:
        raise NoPlanError(f"the target does not last until the arrival: {error}") from None
    if for_scenario and path.manoeuvre_s is not None:
        raise NoPlanError(
            f"the target manoeuvres at {path.manoeuvre_s:.0f} s, which a scenario's target cannot do; "
            "leave out --save-scenario, or set time.epoch after the manoeuvre"
        )
    return path


def _propagated(request: RendezvousRequest) -> TargetPath:
    orbit, arrival_s = request.target_orbit, request.arrival_s
    burns = planned_burns(orbit, request.epoch, 0.0, arrival_s + DAY_S) if orbit else ()
    flown = [burn for burn in burns if burn.time_s < arrival_s]
    track = request.target_forces.flown(request.target_state, flown, arrival_s)
    return TargetPath(track, burns, flown[0].time_s if flown else None)


def _tabulated(request: RendezvousRequest, for_scenario: bool) -> TargetPath:
    orbit, arrival_s = request.target_orbit, request.arrival_s
    assert orbit
    if (orbit.span[1] - request.epoch).total_seconds() < 1:
        return _propagated(request)
    track, warnings = sampled(orbit, request.epoch, arrival_s), []
    manoeuvre_s = next(iter(thrusting_times_s(track)), None)
    if (end_s := float(track.times_s[-1])) < arrival_s:
        rest = request.target_forces.flown(tuple(track.states[-1].tolist()), (), arrival_s, end_s)
        track = track.followed_by(rest)
        warnings.append(f"target: its file ends at {end_s:.0f} s, and it is taken to coast from there")
    if not for_scenario or manoeuvre_s is not None:
        return TargetPath(track, (), manoeuvre_s, True, tuple(warnings))
    coasting = _propagated(request)
    if (
        off_m := math.hypot(*np.subtract(coasting.track.states[-1], track.states[-1])[:3])
    ) < _WORTH_A_WARNING_M:
        return coasting
    warning = (
        f"target: a scenario's target coasts from the epoch, and ends {off_m / 1e3:.1f} km from where its "
        "file has it; this plan is for the scenario, so plan without --save-scenario to follow the file"
    )
    return coasting._replace(warnings=(warning,))
