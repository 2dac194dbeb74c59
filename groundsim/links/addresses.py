"""The links' default addresses, and the rule that a link without keys must stay on loopback."""

import ipaddress
import re
from contextlib import suppress

from groundsim.textfile import InputError

ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"
SIM_ADDRESS = "tcp://127.0.0.1:5570"
GROUND_ADDRESS = "tcp://127.0.0.1:5571"


def check_address(address: str, has_key: bool) -> str:
    """The address in its normal form. Raises `InputError` if it is malformed, or off loopback with no key.

    A key is required there because whoever reaches a link can command valves.
    """
    match = re.fullmatch(r"tcp://([\w.*-]+):(\*|\d{1,5})", address)
    if not match or (match[2] != "*" and int(match[2]) > 65_535):
        raise InputError(f"{address!r} is no address of the form tcp://127.0.0.1:PORT")
    host, is_loopback = "127.0.0.1" if match[1] == "localhost" else match[1], False
    with suppress(ValueError):
        is_loopback = ipaddress.IPv4Address(host).is_loopback
    if not is_loopback and not has_key:
        raise InputError(
            f"{address} is not on loopback, so it needs --key; `flyaround ground keys` makes them"
        )
    return f"tcp://{host}:{match[2]}"


def from_this_machine(bound: str) -> str:
    """The address at which a local peer reaches a socket that is bound to `bound`."""
    return bound.replace("//0.0.0.0:", "//127.0.0.1:")
