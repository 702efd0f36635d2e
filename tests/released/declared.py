"""The parts of the interface that are found by looking: exports, commands and config keys."""

import inspect
import json
from enum import Enum
from pathlib import Path
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

import shm
from shm.cli import app
from shm.config.schema import Config


def exports():
    found = {}
    for module in (shm, shm.rail):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = None
            if inspect.isfunction(value):
                found |= _parameters(path, value)
    for error in (shm.ShmError, shm.IngestError):
        found[f"shm.{error.__name__} is a ValueError"] = issubclass(error, ValueError)
    found |= _parameters("shm.Cycles", shm.Cycles)
    for name in dir(shm.count_cycles([0, 2, 1, 3, 0])):
        if not name.startswith("_"):
            found[f"shm.Cycles.{name}"] = None
            if inspect.isfunction(method := getattr(shm.Cycles, name, None)):
                found |= _parameters(f"shm.Cycles.{name}", method)
    return found | {"shm.__version__": None} if hasattr(shm, "__version__") else found


def _parameters(path, function):
    """A keyword's default is not in its `TypedDict`, so only its name is held."""
    found, required, hints = {}, [], get_type_hints(function)
    for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        if each.kind is each.VAR_KEYWORD:
            (options,) = get_args(hints[name])
            for keyword, hint in get_type_hints(options).items():
                found[f"{path}({keyword})"] = None
                found |= _choices(f"{path}({keyword})", hint)
            continue
        found[f"{path}({name})"] = None if each.default is each.empty else _default(each.default)
        found |= _choices(f"{path}({name})", hints.get(name))
        required += [name] * (each.default is each.empty)
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            found[f"{path}: argument {place + 1}"] = name
    return found | {f"{path}: required": " ".join(required)}


def commands():
    return _command("shm", typer.main.get_command(app))


def _command(path, command):
    hints = get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    found, required, arguments = {path: None}, [], 0
    for each in command.params:
        if each.param_type_name == "argument":
            arguments += 1
            names, takes = [f"argument {arguments}"], "values" if each.nargs == -1 else "a value"
        else:
            names = [*each.opts, *each.secondary_opts]
            takes = "no value" if each.is_flag else "values" if each.multiple else "a value"
        required += names[:1] * each.required
        for name in names:
            default = "required" if each.required else _default(each.default)
            found[f"{path} {name}"] = f"takes {takes}, {default}"
            found |= _choices(f"{path} {name}", hints.get(each.name))
    found[f"{path}: required"] = ", ".join(required)
    for name, subcommand in getattr(command, "commands", {}).items():
        found |= _command(f"{path} {name}", subcommand)
    return found


def config_keys():
    return _table("", Config)


def _table(prefix, model):
    found, required = {}, []
    for name, field in model.model_fields.items():
        path = prefix + (field.alias or name)
        tables = [each for each in _types(field.annotation) if _is_a(each, BaseModel)]
        if field.is_required():
            required.append(name)
        if tables or field.is_required():
            found[path] = None
        else:
            found[path] = _default(field.get_default(call_default_factory=True))
        found |= _choices(path, field.annotation)
        for table in tables:
            found |= _table(
                path + {tuple: "[].", dict: ".*."}.get(get_origin(field.annotation), "."), table
            )
    return found | {f"{prefix.rstrip('.') or 'the top'}: required": " ".join(required)}


def _types(hint):
    """The hint, and all that it is made of."""
    yield hint
    if get_origin(hint) in (Union, UnionType, Annotated, tuple, list, dict):
        for part in get_args(hint):
            yield from _types(part)


def _is_a(hint, base):
    return inspect.isclass(hint) and get_origin(hint) is None and issubclass(hint, base)


def _choices(path, hint):
    values = []
    for each in _types(hint):
        values += get_args(each) if get_origin(each) is Literal else []
        values += [member.value for member in each] if _is_a(each, Enum) else []
    return {f"{path} may be {value}": None for value in values}


def _default(value):
    if callable(value):
        return None
    if type(value) is float and value.is_integer():
        value = int(value)
    return "default " + json.dumps(value, default=Path.as_posix)
