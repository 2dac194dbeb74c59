"""Flies an abort."""

from collections.abc import Sequence

from flightsw.guidance.closed_loop import ClosedLoop
from flightsw.guidance.interface import Situation
from flightsw.modes import Mode
from flightsw.motion.far import FarMotion
from flightsw.motion.orbit_model import OrbitModel
from flightsw.safety.abort import ABORT_PRICES, SAFE_FOR_S, plan_abort
from flightsw.vehicle.pulses import Thrust

# In a fly-by, a drift that clears the zones by this much needs no burn.
_CLEAR_M = 1000.0


class AbortGuidance:
    """The guidance law for an abort. It is planned when it is made, with the old plan's pulses cancelled."""

    def __init__(self, model: OrbitModel, situation: Situation) -> None:
        config, navigation = situation.config, situation.navigation
        start_us = config.plan_start_us(situation.now_us)
        self.delta_v_m_s, self.keeps_zones, self._end_us = 0.0, True, start_us
        self._loop: ClosedLoop | None = None
        if model.is_flying_by(navigation.state):
            far = FarMotion(config.target, model)
            nearest_m = far.closest_approach_m(navigation.state, navigation.time_us, SAFE_FOR_S)
            self.keeps_zones = nearest_m > config.zones.keep_out_m + _CLEAR_M
            if self.keeps_zones or not model.can_guide(navigation.state):
                return
        state = model.coast(navigation.state, navigation.time_us, start_us)
        left_m_s = (
            situation.propellant_kg / config.vehicle.mass_kg * config.vehicle.thruster.exhaust_speed_m_s
        )
        plan = plan_abort(config, model, state, start_us, situation.allocator(), left_m_s)
        self.delta_v_m_s, self.keeps_zones, self._end_us = plan.delta_v_m_s, plan.is_safe, plan.stage.end_us
        self._loop = ClosedLoop(config, model, [plan.stage], prices=ABORT_PRICES)

    def activity(self, now_us: int) -> Mode:
        return Mode.ABORT if now_us < self._end_us else Mode.DRIFT

    def step(self, situation: Situation) -> Sequence[Thrust]:
        return self._loop.step(situation) if self._loop else []
