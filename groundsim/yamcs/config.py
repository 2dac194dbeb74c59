"""A ready-to-run configuration for a Yamcs server."""

from string import Template

HTTP_PORT = 8090
TELEMETRY_PORT = 10015
COMMAND_PORT = 10025
_XTCE_NAME = "mdb/flyaround.xml"


def config_files(xtce: str, http_port: int, telemetry_port: int, command_port: int) -> dict[str, str]:
    """The text of each file, by its path in the server's folder."""
    # These are imported here to keep start-up fast: every command loads this module for its port numbers.
    import secrets
    from importlib.resources import files

    values = {
        "http_port": http_port,
        "telemetry_port": telemetry_port,
        "command_port": command_port,
        "secret_key": secrets.token_hex(32),
        "xtce_name": _XTCE_NAME,
    }
    templates = sorted(files("groundsim.yamcs").joinpath("etc").iterdir(), key=lambda each: each.name)
    return {
        **{f"etc/{each.name}": Template(each.read_text("utf-8")).substitute(values) for each in templates},
        _XTCE_NAME: xtce,
    }
