"""The console's line commands: their spellings, their arguments and their help."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from enum import Enum, auto
from typing import NamedTuple

from groundsim.textfile import InputError, printable

HELP = """\
arm               allow pulses; it asks first
fire VALVE TIME   one pulse, as in `fire {valve} 100`, `100ms` or `0.1s`. A bare number is milliseconds
off               shut every valve now, even during a pulse (also all-off, stop)
disarm            shut every valve, and allow no more pulses
status            the board's state and its open valves
valves            the valves' names, channels and feeds
wait TIME         pause a script
quit              disarm and leave (also Ctrl-C, or the end of the input)"""


class Verb(Enum):
    """What a line asks for."""

    HELP = auto()
    ARM = auto()
    FIRE = auto()
    OFF = auto()
    DISARM = auto()
    STATUS = auto()
    VALVES = auto()
    WAIT = auto()
    QUIT = auto()


STOPPING = (Verb.OFF, Verb.DISARM, Verb.QUIT)
_SPELLINGS = {
    Verb.HELP: "help h ?",
    Verb.ARM: "arm",
    Verb.FIRE: "fire pulse",
    Verb.OFF: "off all-off all_off alloff stop shut close close-all closeall cancel abort",
    Verb.DISARM: "disarm safe",
    Verb.STATUS: "status state st s",
    Verb.VALVES: "valves list",
    Verb.WAIT: "wait sleep",
    Verb.QUIT: "quit exit q",
}
_VERBS = {word: verb for verb, words in _SPELLINGS.items() for word in words.split()}
_DURATION = re.compile(r"([0-9]{1,12}\.?[0-9]*|\.[0-9]+) ?(us|µs|ms|msec|s|sec|secs|seconds?)?")
_UNITS_US = {"us": 1, "µs": 1, "ms": 1000, "msec": 1000, None: 1000}
_MOST_WORDS_IN_A_NAME = 30
# Dashes for the minus, and the Cyrillic letters that look like A, B, x and y.
_LOOK_ALIKES = str.maketrans("\u2212\u2013_\u0430\u0432\u0445\u0443", "---abxy")


class Command(NamedTuple):
    """One line, understood."""

    verb: Verb
    valve: str = ""
    duration_us: int = 0


def words_of(line: str) -> list[str]:
    return line.lstrip("\ufeff").partition("#")[0].lower().split()


def verb_of(line: str) -> Verb | None:
    """Whatever follows a word that shuts the valves, it still shuts them."""
    words = words_of(line)
    if words[:2] == ["all", "off"]:
        return Verb.OFF
    return _VERBS.get(words[0].rstrip("!.")) if words else None


def is_yes(line: str) -> bool:
    return words_of(line) in (["y"], ["yes"])


def parse_command(line: str, thrusters: Collection[str]) -> Command:
    """Understand a line that is not blank. Raises InputError, which says how to mend it."""
    first, *arguments = words_of(line)
    verb = verb_of(line)
    if verb is None:
        if is_yes(line):
            raise InputError("no question is open; type `arm` to be asked")
        hint = "".join(f"did you mean `{word}`? " for word in get_close_matches(first[:40], _VERBS, 1))
        raise InputError(f"no command is called {printable(first, 40)!r}; {hint}`help` lists them")
    if verb is Verb.WAIT:
        return Command(verb, duration_us=_duration_us(arguments))
    if verb is not Verb.FIRE:
        return Command(verb)
    arguments = _name_first(line, thrusters) or arguments
    if len(arguments) < 2:
        raise InputError(f"fire needs a valve and a time, as in `fire {next(iter(thrusters), '0')} 100ms`")
    valve = find_valve(arguments[0], thrusters)
    if valve is None:
        raise InputError(
            f"no thruster valve is called {printable(arguments[0], 40)!r}; choose from {', '.join(thrusters)}"
        )
    return Command(verb, valve, _duration_us(arguments[2:] if arguments[1] == "for" else arguments[1:]))


def _name_first(line: str, names: Collection[str]) -> list[str]:
    """The arguments of `fire`, if they begin with a valve's name, which may hold a space or a `#`."""
    words = line.split()[1:]
    for count in range(min(len(words) - 1, _MOST_WORDS_IN_A_NAME), 0, -1):
        name, rest = find_valve(" ".join(words[:count]), names), words_of(" ".join(words[count:]))
        if name and rest:
            return [name, *rest]
    return []


def find_valve(text: str, names: Collection[str]) -> str | None:
    """The valve that a user means, in any letter case and with any kind of dash."""
    wanted = text.strip().lower().translate(_LOOK_ALIKES)
    return next((name for name in names if name.lower().translate(_LOOK_ALIKES) == wanted), None)


def _duration_us(words: list[str]) -> int:
    text = " ".join(words)
    if not (match := _DURATION.fullmatch(text)):
        comma = ", with a point and not a comma" * ("," in text)
        raise InputError(f"{printable(text, 40)!r} is not a time; write 100, 100ms or 0.1s{comma}")
    return round(float(match[1]) * _UNITS_US.get(match[2], 1_000_000))
