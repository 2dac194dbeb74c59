"""Puts what a bridge did into a run's recording."""

from typing import Any

from firmware_iface.bridge.record import BridgeRecord
from hil.recording import Record, Recorder

DeviceTraffic = list[tuple[int, bytes, bytes]]


def bridge_summary(record: BridgeRecord, protocol: str) -> dict[str, Any]:
    return {"protocol": protocol, **record.summary()}


def in_mission_time(record: BridgeRecord, zero_us: int) -> DeviceTraffic:
    return [(time_us - zero_us, sent, received) for time_us, sent, received in record.traffic]


def record_bridge(recorder: Recorder, summary: dict[str, Any], traffic: DeviceTraffic) -> None:
    for exchange in traffic:
        recorder.add(Record.DEVICE_SERIAL, exchange)
    recorder.add(Record.BRIDGE, summary)
