"""Truth, and planning on the ground. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from flightsw.lazy import load_on_use

if TYPE_CHECKING:
    from groundsim.inspection import Camera, box, sphere
    from groundsim.lighting import Lighting, plan_lighting
else:
    __getattr__ = load_on_use(
        __name__,
        {"groundsim.inspection": "Camera box sphere", "groundsim.lighting": "Lighting plan_lighting"},
    )

__all__ = ["Camera", "Lighting", "box", "plan_lighting", "sphere"]
