"""All that users' programs can rely on. `python -m tests.surface` prints it, to be stored at a release."""

import enum
import inspect
import json
import pkgutil
import re
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import hil.examples
from flightsw import Telemetry
from flightsw.commanding.dictionary import COMMANDS, PARAMETERS
from groundsim.rendezvous.schema import PlanningFile
from hil.cli import app
from hil.scenario.loading import shipped_scenarios
from hil.scenario.schema import Scenario

PACKAGES = ("firmware_iface", "flightsw", "groundsim", "hil")
# Users are given these and never make them, so their constructors are not public.
_ONLY_GIVEN = (
    "ApproachSurvey",
    "Command",
    "Conjunction",
    "DeploymentPlan",
    "EllipsePlan",
    "Lighting",
    "Orbit",
    "RendezvousPlan",
    "TransferPlan",
)


def describe_surface():
    """Facts by name. Of a fact's lists, `required` may only shrink, and `order` and `choices` only grow."""
    facts = {
        **dict(_commands(typer.main.get_command(app), "flyaround")),
        **dict(_keys(Scenario, "scenario ")),
        **dict(_keys(PlanningFile, "planning file ")),
        **dict(_ground_dictionary()),
        **dict(_python_names()),
        **{f"shipped scenario {name}": {} for name in shipped_scenarios()},
    }
    return json.loads(json.dumps(facts, default=str))


def _commands(command, path):
    # Typer's own objects differ between its versions, so all but the spellings come from our functions.
    parameters = inspect.signature(command.callback).parameters if command.callback else {}
    spellings = {each.name: [*each.opts, *each.secondary_opts] for each in command.params}
    arguments = [name for name in parameters if not spellings.get(name, ["-"])[0].startswith("-")]
    required = [name for name, each in parameters.items() if each.default is each.empty and name in spellings]
    yield path, {"order": arguments, "required": required}
    for each in command.params:
        parameter = parameters[each.name]
        parts = list(_parts_of(parameter.annotation))
        fact = {
            "default": None if parameter.default is parameter.empty else parameter.default,
            "is_flag": bool in parts,
            "repeats": list in map(get_origin, parts),
            "variable": each.envvar,
            "choices": _choices_in(parts),
        }
        words = [each.name] if each.name in arguments else spellings[each.name]
        yield from ((f"{path} {word}", fact) for word in words)
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{path} {name}")


def _choices_in(parts):
    return [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]


def _keys(table, prefix):
    yield (
        prefix.strip(" .") + " table",
        {"required": [k for k, f in table.model_fields.items() if f.is_required()]},
    )
    for name, field in table.model_fields.items():
        parts = list(_parts_of(field.annotation))
        fact = {"choices": _choices_in(parts)}
        if not field.is_required() and not isinstance(field.default, BaseModel):
            fact["default"] = field.default
        yield prefix + name, fact
        for part in parts:
            if inspect.isclass(part) and issubclass(part, BaseModel):
                yield from _keys(part, f"{prefix}{name}.")


def _parts_of(annotation):
    yield annotation
    for part in get_args(annotation):
        yield from _parts_of(part)


def _ground_dictionary():
    for name, command in COMMANDS.items():
        required = [field.name for field in command.fields if field.default is None]
        fact = {"order": [field.name for field in command.fields], "required": required}
        yield f"ground command {name}", fact | {"is_hazardous": command.is_hazardous}
        for field in command.fields:
            choices = list(getattr(field, "choices", ()))
            yield f"ground command {name} {field.name}", {"default": field.default, "choices": choices}
    yield "ground parameters", {"choices": list(PARAMETERS)}
    yield "telemetry", {"order": list(Telemetry._fields)}


def _python_names():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            yield from _describe(f"{package.__name__}.{name}", getattr(package, name))
    for found in pkgutil.iter_modules(hil.examples.__path__, "hil.examples."):
        for name, value in vars(import_module(found.name)).items():
            if getattr(value, "__module__", None) == found.name and not name.startswith("_"):
                yield from _describe(f"{found.name}.{name}", value)


def _describe(path, value):
    if not callable(value):
        yield path, {"value": value}
    elif not inspect.isclass(value):
        yield from _signature(path, value)
    elif issubclass(value, enum.Enum):
        yield from ((f"{path}.{member.name}", {"value": member.value}) for member in value)
    else:
        yield f"{path} is", {"choices": [base.__name__ for base in value.__mro__ if _is_public(base)]}
        if value.__name__ not in _ONLY_GIVEN and not issubclass(value, Exception):
            yield from _signature(path, value)
        for name in _members_of(value):
            member = getattr(value, name, None)
            yield f"member {path}.{name}", {}
            if inspect.isfunction(member):
                yield from _signature(f"member {path}.{name}", member)


def _is_public(kind):
    return kind.__module__ == "builtins" or any(kind.__name__ in import_module(p).__all__ for p in PACKAGES)


def _members_of(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    names = {name for base in ours for name in (*vars(base), *getattr(base, "__annotations__", ()))}
    # Attributes that are only ever set on an instance.
    names.update(*(re.findall(r"\bself\.(\w+)", inspect.getsource(base)) for base in ours))
    return sorted(name for name in names if not name.startswith("_") or name in ("__enter__", "__exit__"))


def _signature(path, function):
    named = [p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_POSITIONAL]
    order = [p.name for p in named if p.kind is p.POSITIONAL_OR_KEYWORD]
    required = [p.name for p in named if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    yield f"{path}()", {"order": order, "required": required}
    for each in named:
        is_plain = isinstance(each.default, str | int | float | tuple | None)
        yield f"{path}({each.name})", {"default": each.default} if is_plain else {}


def documented(facts, docs):
    """Without the members of classes that no page names, which are private."""
    words = {
        word for page in docs.glob("*.md") for word in re.findall(r"\w+", page.read_text(encoding="utf-8"))
    }
    words |= {"__enter__", "__exit__"}
    return {
        name: fact
        for name, fact in facts.items()
        if not name.startswith("member ") or name.partition("(")[0].rpartition(".")[2] in words
    }


if __name__ == "__main__":
    surface = documented(describe_surface(), Path(hil.__file__).parents[1] / "docs")
    print(
        "{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(fact)}" for name, fact in surface.items())
        + "\n}"
    )
