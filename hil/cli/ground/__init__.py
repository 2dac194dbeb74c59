"""The `flyaround ground` commands, with which an operator watches and commands a live run."""

import typer

from hil.cli.ground import operate, send, watch, yamcs

app = typer.Typer(
    help="The ground station. Start its rig with `flyaround run --serve`.", no_args_is_help=True
)
# This lets a negative number through as a value, where it would be taken for an option.
app.command(context_settings={"ignore_unknown_options": True})(send.send)
app.command()(watch.watch)
app.command()(operate.script)
app.command()(operate.stop)
app.command()(send.dictionary)
app.command()(operate.keys)
app.command()(yamcs.xtce)
app.command()(yamcs.gateway)
