"""The options that the `flyaround ground` commands share: which rig, and which vehicle."""

from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options

if TYPE_CHECKING:
    from groundsim.station.vehicle import VehicleNames

RigOption = Annotated[
    str, typer.Option(metavar="ADDRESS", envvar="FLYAROUND_RIG", help="Where the run serves stations.")
]
NameOption = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="The sender, for the record. With a key, it is the key's name."),
]
VehicleOption = Annotated[
    str | None,
    typer.Option(metavar="NAME|FILE", help="For this scenario's vehicle. Default: the point mass."),
]


def vehicle_of(scenario: str | None) -> "VehicleNames":
    from groundsim.station.vehicle import POINT_MASS, names_of

    return names_of(options.load(scenario, None, None).layout) if scenario else POINT_MASS
