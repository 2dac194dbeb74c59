"""The `flyaround plan` commands, which design and compare manoeuvres."""

import typer

from hil.cli.plan import deployment, ellipse, inspection, layout, rendezvous, scenario, survey, transfer

app = typer.Typer(help="Plan a manoeuvre without flying it.", no_args_is_help=True, rich_markup_mode=None)
for command in (
    transfer.transfer,
    survey.survey,
    ellipse.ellipse,
    inspection.inspection,
    scenario.route,
    scenario.thrusters,
    layout.layout,
    rendezvous.rendezvous,
    deployment.deployment,
):
    app.command()(command)
