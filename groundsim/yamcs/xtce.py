"""Exports the command and telemetry dictionary as XTCE 1.2 (CCSDS 660.0-B-2)."""

import math
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from flightsw.commanding.dictionary import COMMANDS
from groundsim.yamcs.layout import (
    ACCEPTANCE,
    COMMAND_APID,
    COMPLETION,
    CRC_FLAG,
    EVENT,
    LAYOUT_VERSION,
    OUTCOME,
    POINT_MASS_PACKETS,
    TICKET_BYTES,
    UNBOUNDED,
    PacketLayout,
    PacketSlot,
    ValueRange,
)

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_HEADER = (
    ("packet_flags", 5, "CCSDS version, type and secondary header flag"),
    ("packet_apid", 11, "CCSDS application process id"),
    ("packet_grouping", 2, "CCSDS sequence flags"),
    ("packet_count", 14, "CCSDS sequence count"),
    ("packet_length", 16, "CCSDS data length, less one"),
    ("packet_unix_ms", 64, "when the gateway made the packet"),
    ("packet_version", 8, "version of the packet layout"),
    ("packet_id", 32, "checksum of the packet's fields"),
)
# The postprocessor fills in the zeros.
_COMMAND_HEADER = (
    ("ccsds_id", 16, 0x1800 | COMMAND_APID),
    ("ccsds_sequence", 16, 0xC000),
    ("ccsds_length", 16, 0),
    ("gps_time", 40, 0),
    ("flags", 8, CRC_FLAG),
    ("version", 8, LAYOUT_VERSION),
)
# Yamcs shows a value as expired when its packet comes much more rarely than this.
_LEAST_RATE_HZ = 0.4
_RAISE_EVENT = "EventLog[event_severity.value](event_source.value, event_name.value, event_text.value);"
# The CCSDS count alone would not do as a ticket: it starts again whenever Yamcs does.
_VERIFY = """
if (!sent || !outcome_ticket || outcome_stage.value != "{stage}") return null;
for (var k = 0; k < {ticket_bytes}; k++) if (sent.value[k] != outcome_ticket.value[k]) return null;
if (!outcome_passed.value) return Verifier.failure(outcome_text.value);
return Verifier.success(outcome_text.value, outcome_result.value || null);
"""


def export_xtce(
    downlink: Sequence[PacketLayout] = POINT_MASS_PACKETS.downlink,
    commands: Sequence[PacketLayout] = POINT_MASS_PACKETS.commands,
) -> str:
    root = Element("SpaceSystem", name="flyaround", xmlns=_NAMESPACE, shortDescription="The inspector")
    _add(root, "Header", version=LAYOUT_VERSION, validationStatus="Working")
    _add_telemetry(_add(root, "TelemetryMetaData"), downlink)
    _add_commands(_add(root, "CommandMetaData"), commands)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "us-ascii").decode()}\n'


def _add(parent: Element, path: str, text: object = None, /, **attributes: object) -> Element:
    """Add a path of nested elements, and return the last, which gets the text and the attributes."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = None if text is None else str(text)
    for name, value in attributes.items():
        if value is not None:
            parent.set(name, str(value).lower() if isinstance(value, bool) else str(value))
    return parent


def _add_telemetry(parent: Element, layouts: Sequence[PacketLayout]) -> None:
    types, parameters, containers = (
        _add(parent, tag) for tag in ("ParameterTypeSet", "ParameterSet", "ContainerSet")
    )
    entries = _add(_add(containers, "SequenceContainer", name="packet", abstract=True), "EntryList")
    for name, bits, meaning in _HEADER:
        kind = _add(types, "IntegerParameterType", name=name, signed=False, sizeInBits=max(32, bits))
        _add(kind, "IntegerDataEncoding", sizeInBits=bits, encoding="unsigned")
        _add(parameters, "Parameter", name=name, parameterTypeRef=name, shortDescription=meaning)
        _add(entries, "ParameterRefEntry", parameterRef=name)
    for layout in layouts:
        container = _add(containers, "SequenceContainer", name=layout.name, shortDescription=layout.meaning)
        if layout not in (EVENT, OUTCOME):
            _add(container, "DefaultRateInStream", basis="perSecond", minimumValue=_LEAST_RATE_HZ)
        entries = _add(container, "EntryList")
        for slot in layout.slots:
            name = slot.name
            _add_alarms(_add_type(types, "Parameter", name, slot), slot)
            _add(parameters, "Parameter", name=name, parameterTypeRef=name, shortDescription=slot.meaning)
            _add(entries, "ParameterRefEntry", parameterRef=name)
        base = _add(container, "BaseContainer", containerRef="packet")
        criteria = _add(base, "RestrictionCriteria/ComparisonList")
        for name, value in (("apid", layout.apid), ("version", LAYOUT_VERSION), ("id", layout.id)):
            _add(criteria, "Comparison", parameterRef=f"packet_{name}", value=value)
    algorithm = _add_script(_add(parent, "AlgorithmSet"), "raise_event", _RAISE_EVENT, _inputs(EVENT))
    _add(algorithm, "TriggerSet/OnParameterUpdateTrigger", parameterRef=EVENT.slots[-1].name)


def _add_commands(parent: Element, layouts: Sequence[PacketLayout]) -> None:
    types, commands = _add(parent, "ArgumentTypeSet"), _add(parent, "MetaCommandSet")
    base = _add(commands, "MetaCommand", name="command", abstract=True)
    _add_fixed(_add(_add(base, "CommandContainer", name="command"), "EntryList"), _COMMAND_HEADER)
    verifiers = _add(base, "VerifierSet")
    # On the wall clock. A time-tagged command may complete days after it was sent.
    _add_verifier(verifiers, "Accepted", ACCEPTANCE, "PT1H")
    _add_verifier(verifiers, "Complete", COMPLETION, "P30D")
    for layout in layouts:
        command = _add(commands, "MetaCommand", name=layout.name, shortDescription=layout.meaning)
        _add(command, "BaseMetaCommand", metaCommandRef="command")
        arguments = _add(command, "ArgumentList")
        container = _add(command, "CommandContainer", name=layout.name)
        entries = _add(container, "EntryList")
        _add(container, "BaseContainer", containerRef="command")
        _add_fixed(entries, [("id", 32, layout.id)])
        for slot in layout.slots:
            kind = _add_type(types, "Argument", f"{layout.name}-{slot.name}", slot)
            if slot.valid != UNBOUNDED:
                _add_range(kind, "ValidRangeSet/ValidRange", slot.valid, slot.kind)
            _add(
                arguments,
                "Argument",
                name=slot.name,
                argumentTypeRef=kind.get("name"),
                shortDescription=slot.meaning,
                initialValue=slot.default,
            )
            _add(entries, "ArgumentRefEntry", argumentRef=slot.name)
        if layout.name in COMMANDS and COMMANDS[layout.name].is_hazardous:
            reason = f"Hazardous. {layout.meaning}"
            _add(command, "DefaultSignificance", consequenceLevel="critical", reasonForWarning=reason)


def _add_type(parent: Element, role: str, name: str, slot: PacketSlot) -> Element:
    families = {float: "Float", int: "Integer", bool: "Boolean", str: "String", bytes: "Binary"}
    kind = _add(parent, f"{'Enumerated' if slot.choices else families[slot.kind]}{role}Type", name=name)
    if slot.unit:
        _add(kind, "UnitSet/Unit", slot.unit)
    if slot.choices:
        _add(kind, "IntegerDataEncoding", sizeInBits=8, encoding="unsigned")
        labels = _add(kind, "EnumerationList")
        for value, label in enumerate(slot.choices):
            _add(labels, "Enumeration", value=value, label=label)
    elif slot.kind is bool:
        kind.attrib.update(oneStringValue="true", zeroStringValue="false")
        _add(kind, "IntegerDataEncoding", sizeInBits=8, encoding="unsigned")
    elif slot.kind is float:
        kind.set("sizeInBits", "64")
        _add(kind, "FloatDataEncoding", sizeInBits=64)
    elif slot.kind is int:
        kind.set("sizeInBits", "64")
        _add(kind, "IntegerDataEncoding", sizeInBits=64, encoding="twosComplement")
    elif slot.kind is bytes:
        _add(kind, "BinaryDataEncoding/SizeInBits/FixedValue", 8 * slot.longest_bytes)
    else:
        encoding = _add(kind, "StringDataEncoding", encoding="UTF-8")
        size = _add(encoding, "Variable", maxSizeInBits=8 * (2 + slot.longest_bytes))
        # XTCE demands a size from elsewhere. This name tells Yamcs that the leading size is all there is.
        _add(size, "DynamicValue/ParameterInstanceRef", parameterRef="_yamcs_ignore")
        _add(size, "LeadingSize", sizeInBitsOfSizeTag=16)
    return kind


def _add_alarms(kind: Element, slot: PacketSlot) -> None:
    if (slot.normal, slot.safe) != (UNBOUNDED, UNBOUNDED):
        ranges = _add(kind, "DefaultAlarm/StaticAlarmRanges")
        for tag, span in (("WarningRange", slot.normal), ("CriticalRange", slot.safe)):
            if span != UNBOUNDED:
                _add_range(ranges, tag, span, float)


def _add_range(parent: Element, path: str, span: ValueRange, kind: type) -> None:
    least, most = (kind(end) if math.isfinite(end) else None for end in span)
    _add(parent, path, minInclusive=least, maxInclusive=most)


def _add_fixed(entries: Element, values: Iterable[tuple[str, int, int]]) -> None:
    for name, bits, value in values:
        _add(entries, "FixedValueEntry", name=name, binaryValue=f"{value:0{bits // 4}X}", sizeInBits=bits)


def _add_verifier(parent: Element, name: str, stage: str, window: str) -> None:
    verifier = _add(parent, f"{name}Verifier", name=name)
    _add(verifier, "AncillaryDataSet/AncillaryData", "FAIL", name="yamcs.onFail")
    script = _VERIFY.format(stage=stage, ticket_bytes=TICKET_BYTES)
    _add_script(verifier, f"verify_{stage}", script, _inputs(OUTCOME) | {"sent": "/yamcs/cmdHist/binary"})
    _add(verifier, "CheckWindow", timeToStopChecking=window, timeWindowIsRelativeTo="commandRelease")


def _add_script(parent: Element, name: str, script: str, inputs: dict[str, str]) -> Element:
    algorithm = _add(parent, "CustomAlgorithm", name=name)
    _add(algorithm, "AlgorithmText", script, language="JavaScript")
    input_set = _add(algorithm, "InputSet")
    for variable, parameter in inputs.items():
        _add(input_set, "InputParameterInstanceRef", parameterRef=parameter, inputName=variable)
    return algorithm


def _inputs(layout: PacketLayout) -> dict[str, str]:
    return {slot.name: slot.name for slot in layout.slots}
