"""The reasons for an abort. Recordings hold their texts, so none may change."""

from enum import StrEnum


class AbortReason(StrEnum):
    """The reason that an abort event reports. A failed replan reports the planner's message instead."""

    COMMANDED = "commanded"
    RESTARTED = "the flight software restarted"
    VIOLATION_PREDICTED = "a zone violation is predicted"
    BLIND_NEAR_A_ZONE = "the position is too uncertain so near a zone"
    BLIND_TOO_LONG = "navigation has not come back"
    DIRECTION_LOST = "no valve is left for one direction"
    LOW_PROPELLANT = "the propellant is down to the reserve"
    GUIDANCE_FAILED = "guidance failed"  # followed by a colon and the cause
