"""The commands `flyaround ground xtce` and `gateway`, which connect a rig to Yamcs mission control."""

import signal
from contextlib import ExitStack, closing, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from groundsim.links.addresses import GROUND_ADDRESS
from groundsim.textfile import InputError
from groundsim.yamcs.config import COMMAND_PORT, HTTP_PORT, TELEMETRY_PORT, config_files
from hil.cli.ground.shared import NameOption, RigOption, VehicleOption, vehicle_of
from hil.cli.options import ClientKeyOption, JsonFlag, OverwriteFlag
from hil.cli.output import note, print_json, say, warn

_LAST_PORT = 65_535


def xtce(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: standard output.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a whole Yamcs configuration, with the XTCE.")
    ] = None,
    http_port: Annotated[
        int, typer.Option(metavar="N", min=1, max=_LAST_PORT, help="With --config: Yamcs's web port.")
    ] = HTTP_PORT,
    telemetry_port: Annotated[
        int, typer.Option(metavar="N", min=1, max=_LAST_PORT, help="With --config: as for the gateway.")
    ] = TELEMETRY_PORT,
    command_port: Annotated[
        int, typer.Option(metavar="N", min=1, max=_LAST_PORT, help="With --config: as for the gateway.")
    ] = COMMAND_PORT,
    scenario: VehicleOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Export the commands and the telemetry as XTCE, alone or in a configuration for Yamcs."""
    from groundsim.yamcs.layout import LAYOUT_VERSION, packets_of
    from groundsim.yamcs.xtce import export_xtce

    ports = (http_port, telemetry_port, command_port)
    if out and config:
        raise InputError("give --out or --config, not both: the configuration has the XTCE in it")
    if not config and ports != (HTTP_PORT, TELEMETRY_PORT, COMMAND_PORT):
        raise InputError("the ports are for --config; the XTCE has none")
    if len(set(ports)) < len(ports):
        raise InputError("--http-port, --telemetry-port and --command-port must all differ")
    packets = packets_of(vehicle_of(scenario))
    text, paths = export_xtce(packets.downlink, packets.commands), []
    if config:
        paths = _write(config, config_files(text, *ports), overwrite)
    elif out:
        paths = _write(out.parent, {out.name: text}, overwrite)
    if as_json:
        print_json({"layout_version": LAYOUT_VERSION} | ({"files": paths} if paths else {"xtce": text}))
    elif paths:
        say("\n".join(paths))
    else:
        print(text, end="", flush=True)
    if config and not as_json:
        note(f"Start Yamcs in {config} with --etc-dir etc, and open http://127.0.0.1:{http_port}")


def gateway(
    rig: RigOption = GROUND_ADDRESS,
    key: ClientKeyOption = None,
    name: NameOption = "yamcs",
    telemetry_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=_LAST_PORT, help="Yamcs reads here. 0 takes a free one.")
    ] = TELEMETRY_PORT,
    command_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=_LAST_PORT, help="Yamcs writes here. 0 takes a free one.")
    ] = COMMAND_PORT,
    as_json: JsonFlag = False,
) -> None:
    """Link a rig to Yamcs by CCSDS packets over TCP on loopback, until the run ends or Ctrl-C."""
    if find_spec("spacepackets") is None:
        raise InputError("the gateway needs spacepackets: pip install spacepackets, or our [yamcs] extra")
    from groundsim.station.errors import RunEndedError, StationError
    from groundsim.yamcs.gateway import Gateway
    from groundsim.yamcs.ports import LOOPBACK, CommandPort, TelemetryPort
    from groundsim.yamcs.relay import RelayStation

    if telemetry_port == command_port != 0:
        raise InputError("--telemetry-port and --command-port must differ")
    with ExitStack() as stack:
        downlink = stack.enter_context(closing(TelemetryPort(telemetry_port)))
        uplink = stack.enter_context(closing(CommandPort(command_port)))
        station = stack.enter_context(RelayStation.attach(rig, name or "yamcs", key))
        bridge = Gateway(station, downlink, uplink, warn)
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: bridge.stop()))
        note(f"Gateway: telemetry on {LOOPBACK}:{downlink.number}, commands on {LOOPBACK}:{uplink.number}")
        ending = "the gateway was stopped"
        try:
            with suppress(KeyboardInterrupt):
                bridge.run()
        except StationError as error:
            ending = str(error)
            if not isinstance(error, RunEndedError):
                raise
        finally:
            bridge.finish(ending)
    if as_json:
        counts = {"commands": bridge.commands, "refused": bridge.refused, "dropped_packets": downlink.dropped}
        print_json({"ended": ending, **counts})
    else:
        refused = ", ".join(f"{count} {cause}" for cause, count in bridge.refused.items()) or "none"
        say(f"{ending}. Commands passed on: {bridge.commands}; refused: {refused}")


def _write(folder: Path, texts: dict[str, str], overwrite: bool) -> list[str]:
    from hil.results.folders import check_outputs, write_text

    check_outputs(*(folder / name for name in texts), overwrite=overwrite)
    for name, text in texts.items():
        write_text(folder / name, text)
    return [str(folder / name) for name in texts]
