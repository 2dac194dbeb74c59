"""Loads a user's adapter class from its file, and describes the errors that it raises."""

import sys
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from firmware_iface.bridge.adapter import Adapter
from firmware_iface.user_code import run_file


def load_adapter(file: Path, name: str, channels: Sequence[int], options: Mapping[str, Any]) -> Adapter:
    """Run the file, make its class `name`, and try its commands. Raises ValueError with the cause."""
    if not file.is_file():
        raise ValueError(f"there is no file {file}")
    module_name = f"own_adapter_{file.stem}"
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    try:
        found = vars(run_file(file, module_name)).get(name)
        if isinstance(found, type) and issubclass(found, Adapter):
            return _tried(found(channels, options), channels)
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_globals.get("__name__") == module_name]
        where = f"{file.name}, line {lines[-1]}" if lines else file.name
        raise ValueError(f"{where}: {type(error).__name__}: {error!s:.300}") from None
    raise ValueError(f"{file.name} has no class {name} that derives from firmware_iface.Adapter")


def _tried(adapter: Adapter, channels: Sequence[int]) -> Adapter:
    shut = dict.fromkeys(channels, False)
    commands = [*adapter.start(), *filter(None, [adapter.all_off()])]
    for channel in channels:
        pair = [adapter.switch_many([channel], shut | {channel: is_open})[0] for is_open in (True, False)]
        commands += pair
        if pair[0] == pair[1] and isinstance(pair[0], bytes):
            raise ValueError(f"the same command opens and shuts channel {channel}")
    for command in (*commands, *adapter.read_back()):
        if not isinstance(command, bytes) or not command:
            raise TypeError(f"a command must be bytes, and one is {command!r:.60}")
    for command in commands:
        adapter.is_acknowledged(command, b"")
    for command in adapter.read_back():
        adapter.states_in(command, b"")
    if not (0 <= adapter.gap_s <= 1 and 0 <= adapter.reply_bytes <= 1000):
        raise ValueError("gap_s must be 0 to 1, and reply_bytes 0 to 1000")
    return adapter
