"""The options that the `flyaround ground` commands share for attaching to a rig."""

from typing import Annotated

import typer

RigOption = Annotated[
    str, typer.Option(metavar="ADDRESS", envvar="FLYAROUND_RIG", help="Where the run serves stations.")
]
NameOption = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="The sender, for the record. With a key, it is the key's name."),
]
