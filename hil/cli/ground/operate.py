"""The commands `flyaround ground script`, `stop` and `keys`: run a script, end a run, and make keys."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from groundsim.links.addresses import GROUND_ADDRESS
from hil.cli.ground.shared import NameOption, RigOption
from hil.cli.options import ClientKeyOption, JsonFlag
from hil.cli.output import Exit, print_json, say


def script(
    file: Annotated[Path, typer.Argument(help="A Python file with `def main(station):`.")],
    rig: RigOption = GROUND_ADDRESS,
    key: ClientKeyOption = None,
    name: NameOption = None,
    as_json: JsonFlag = False,
) -> int:
    """Run a ground script against a live rig, which goes on afterwards."""
    from groundsim.station.scripts import load_script, run_script
    from groundsim.station.station import GroundStation

    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        main = load_script(file)
        with GroundStation(rig, name=name or file.name, key=key, hold_clock=True) as station:
            failure, time_s = run_script(main, file, station), station.time_s
    if as_json:
        print_json({"passed": failure is None, "failure": failure, "time_s": time_s})
    else:
        say(f"FAILED at {time_s:g} s  {failure}" if failure else f"PASSED at {time_s:g} s  {file.name}")
    return Exit.FAILED if failure else Exit.PASSED


def stop(
    rig: RigOption = GROUND_ADDRESS,
    key: ClientKeyOption = None,
    name: NameOption = None,
    as_json: JsonFlag = False,
) -> None:
    """End a run that was started with --stay. It disarms the board, and is judged as usual."""
    from groundsim.station.station import GroundStation

    with GroundStation(rig, name=name, key=key) as station:
        station.stop_run()
        print_json({"time_s": station.time_s}) if as_json else say(
            f"The run has ended at {station.time_s:g} s"
        )


def keys(
    folder: Annotated[Path, typer.Argument(help="Where the keys are, or are to be.")] = Path("keys"),
    names: Annotated[
        list[str] | None, typer.Argument(help="The clients to allow. Default: one called station.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make CurveZMQ keys, readable by their owner only. Run it again to allow more clients."""
    from groundsim.links.keys import make_keys

    rig, *clients = make_keys(folder, names or ["station"])
    if as_json:
        print_json({"rig": str(rig), "clients": [str(path) for path in clients]})
        return
    say(f"{rig}  for `run` or `sim`, with --key. To bar a client, delete its line under [allowed]")
    for path in clients:
        say(f"{path}  for one client, with --key")
