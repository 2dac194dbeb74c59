"""Validates the messages that the flight software and the tap send to the simulator.

A peer may be the user's own program, so nothing in them is taken on trust.
"""

import math
from typing import Annotated, Any, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)

from firmware_iface.protocol.ledger import Edge
from flightsw.commanding.messages import Answer, CommandState
from flightsw.guidance.own_lines import OwnEstimate
from flightsw.messages import ATTITUDE_CHANNELS, AttitudePhase, Event, Telemetry
from flightsw.units import Vector
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.links.wire import BadMessageError, Message, check_plain
from groundsim.tables.problems import key_text
from groundsim.textfile import printable
from hil.errors import RigError
from hil.rig.executive import FlightReply, PeerReport
from hil.rig.injection import INJECTED, KILLED
from hil.rig.recovery import PORT_BACK, PORT_LOST
from hil.rig.tap import Traffic

# The details that the rig and the verdict read, for each event that has any.
_EVENT_DETAILS: dict[str, dict[str, Any]] = {
    "abort": {"reason": str, "delta_v_m_s": int | float},
    "attitude-phase": {"phase": str},
    "command-started": {"id": str},
    "guidance-failed": {"reason": str},
    "hold-point-moved": {"x_m": int | float, "y_m": int | float, "z_m": int | float, "reason": str},
    "mode-changed": {"mode": str},
    "route-replanned": {"was_due_s": int | float, "delay_s": int | float},
}
_TURNING_PHASES = (AttitudePhase.DETUMBLING, AttitudePhase.SLEWING)
_CAUSES_OF_A_TURN = ("start", "command", "burn", "recovery")


class _Point(BaseModel):
    model_config = ConfigDict(strict=True)
    due_s: float
    to_m: Vector
    stop: bool


class _CommandResult(BaseModel):
    """The part of a command's result that the rig and the verdict read."""

    model_config = ConfigDict(strict=True)
    waypoints: tuple[_Point, ...] = ()
    times_s: tuple[float, ...] = ()
    joins_at_s: float = 0
    ends_at_s: float = 0
    delta_v_m_s: float = 0
    holds_at_m: Vector | None = None


class _BridgeSummary(BaseModel):
    """The part of a bridge's summary that the terminal and the report read."""

    protocol: str
    rests_on: str
    jitter_ms: dict[str, float]
    delay_ms: float | None
    edges: int
    stalls: int
    faults: list[str]


def _a_bridges(summary: dict[str, Any]) -> dict[str, Any]:
    checked = _BridgeSummary.model_validate(_plain(summary), strict=False)
    if checked.jitter_ms and (checked.delay_ms is None or {"median", "p90", "max"} - set(checked.jitter_ms)):
        raise ValueError("its jitter needs a median, a p90, a max and a delay")
    return summary | checked.model_dump()


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    """Check that the values can be written to summary.json."""
    try:
        check_plain(values)
    except BadMessageError:
        raise ValueError("it may hold only what JSON can") from None
    return values


def _with_its_details(event: Event) -> Event:
    _plain(event.details)
    if event.name in (INJECTED, KILLED, PORT_LOST, PORT_BACK):
        raise ValueError(f"only the rig may report {event.name}")
    for key, kind in _EVENT_DETAILS.get(event.name, {}).items():
        if not isinstance(event.details.get(key), kind):
            raise ValueError(f"the event {event.name} needs a valid {key}")
    if event.name == "attitude-phase":
        phase = AttitudePhase(str(event.details["phase"]))
        if event.details.get("cause") not in (*_CAUSES_OF_A_TURN, *[None] * (phase not in _TURNING_PHASES)):
            raise ValueError(f"the event {event.name} needs a valid cause")
    return event


def _of_the_vehicle(telemetry: Telemetry, info: ValidationInfo) -> Telemetry:
    layout, attitude = cast(ThrusterLayout, info.context), telemetry.attitude
    if (attitude is None) != layout.is_point_mass:
        raise ValueError("a rigid body's must have the attitude, and a point mass's must not")
    if telemetry.progress:
        _plain(telemetry.progress._asdict())
    if attitude:
        for name in ("pointing", "phase"):
            if getattr(attitude, name) not in (choices := ATTITUDE_CHANNELS[name].choices):
                raise ValueError(f"its {name} must be one of {', '.join(choices)}")
        if not math.isclose(math.hypot(*attitude.quaternion), 1, abs_tol=1e-3):
            raise ValueError("its quaternion must have unit length")
        if unknown := set(attitude.open_valves).difference(layout.valve_names):
            raise ValueError(f"there is no valve {min(unknown)}")
    return telemetry


def _with_its_result(answer: Answer) -> Answer:
    CommandState(answer.state)
    _CommandResult.model_validate(_plain(answer.result))
    return answer


def _in_range(estimate: OwnEstimate) -> OwnEstimate:
    if not all(abs(part) < 1e12 for vector in estimate[1:] for part in vector or ()):
        raise ValueError("its numbers must be finite")
    return estimate


def _of_a_valve(edge: Edge, info: ValidationInfo) -> Edge:
    layout = cast(ThrusterLayout, info.context)
    if not 0 <= edge.valve < len(layout.valve_names):
        raise ValueError(f"there is no valve {edge.valve}")
    return edge


class _Shape:
    """The items of one kind of message, by name. The last `optional` ones may be left out."""

    def __init__(self, optional: int = 0, **items: Any) -> None:
        self.names = list(items)
        kinds = list(items.values())
        self.by_length: dict[int, TypeAdapter[Message]] = {
            count: TypeAdapter(tuple[*kinds[:count]])  # type: ignore[misc,arg-type]
            for count in range(len(kinds) - optional, len(kinds) + 1)
        }


_Count = Annotated[int, Field(ge=0)]
_SHAPES = {
    ("flight", "cycled"): _Shape(
        optional=1,
        telemetry=Annotated[Telemetry, AfterValidator(_of_the_vehicle)],
        events=list[Annotated[Event, AfterValidator(_with_its_details)]],
        answers=list[Annotated[Answer, AfterValidator(_with_its_result)]],
        bytes_read=bytes,
        bytes_written=bytes,
        own_estimates=list[Annotated[OwnEstimate, AfterValidator(_in_range)]],
    ),
    ("flight", "stopped"): _Shape(bytes_written=_Count),
    ("board", "ready"): _Shape(
        optional=2, port=str, is_real=bool, valves=dict[str, int], has_sense_lines=bool
    ),
    ("board", "traffic"): _Shape(
        optional=1,
        time=int,
        to_board=bytes,
        from_board=bytes,
        edges=list[Annotated[Edge, AfterValidator(_of_a_valve)]],
        bytes_passed_on=_Count,
    ),
    ("board", "bridge"): _Shape(
        summary=Annotated[dict[str, Any], AfterValidator(_a_bridges)], traffic=list[tuple[int, bytes, bytes]]
    ),
    ("board", "port"): _Shape(time=int, why_lost=str | None),
    ("board", "stopped"): _Shape(is_safe=bool, timing=Annotated[dict[str, float], AfterValidator(_plain)]),
}
_REPORT_KINDS = ("cycled", "traffic", "port", "bridge")


def checked_message(role: str, message: Message, layout: ThrusterLayout) -> Message:
    """The message with its items in their types. Raises RigError, which names the item that is wrong."""
    kind, items = message[0], message[1:]
    if (shape := _SHAPES.get((role, kind))) is None:
        if kind in _REPORT_KINDS:
            raise RigError(f"the {role} process sent a `{kind}` message, which only the other peer may")
        return message
    if len(items) not in shape.by_length:
        needed = shape.names[: min(shape.by_length)]
        problem = f"it has {len(items)} items after its name, and needs {', '.join(needed)}"
    else:
        try:
            return (kind, *shape.by_length[len(items)].validate_python(items, context=layout))
        except ValidationError as error:
            first = error.errors()[0]
            place, *inside = first["loc"]
            problem = f"{key_text([shape.names[int(place)], *inside])}: {first['msg']}"
    raise RigError(f"the {role} process sent a malformed `{kind}` message: {printable(problem, 300)}")


def report_in(message: Message) -> PeerReport | None:
    """What a checked message reports, if it is a report."""
    match message:
        case ("traffic", time_us, to_board, from_board, edges, *_):
            return Traffic(time_us, to_board, from_board, edges)
        case ("cycled", *items):
            return FlightReply(*items)
        case ("port", time_us, why_lost):
            return (
                Event(time_us, PORT_LOST, {"reason": why_lost}) if why_lost else Event(time_us, PORT_BACK, {})
            )
    return None
