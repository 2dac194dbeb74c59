"""Flies an abort."""

from flightsw.config import FlightConfig
from flightsw.guidance.closed_loop import ClosedLoop
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.modes import Mode
from flightsw.safety.abort import ABORT_PRICES, plan_abort
from flightsw.thrusters import Pulse


class Aborting:
    """It starts at `start_us`, by when the pulses of the old plan must have been cancelled."""

    def __init__(self, config: FlightConfig, model: OrbitModel, situation: Situation, start_us: int) -> None:
        state = model.coast(situation.navigation.state, situation.navigation.time_us, start_us)
        self.plan = plan_abort(config, model, state, start_us, situation.accelerations_m_s2)
        self._loop = ClosedLoop(config, model, [self.plan.stage], None, ABORT_PRICES)

    def activity(self, now_us: int) -> Mode:
        return Mode.ABORT if now_us < self.plan.stage.end_us else Mode.DRIFT

    def step(self, situation: Situation) -> list[Pulse]:
        return self._loop.step(situation)
