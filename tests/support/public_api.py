"""The public interface as lines of text. Run it (`make api`) to add what is new to the snapshot."""

import argparse
import dataclasses
import functools
import inspect
import sys
from pathlib import Path

import sympy

import symva
from symva.cli import COMMANDS, make_parser

ROOT = Path(__file__).resolve().parents[2]
SNAPSHOT = ROOT / "tests/public_api.txt"
STUB = ROOT / "src/symva/__init__.pyi"


def _signature(title, function):
    """A line for each argument, so that a new one changes no old line."""
    yield f"{title}()"
    arguments = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, argument in enumerate(arguments):
        place = "keyword" if argument.kind == argument.KEYWORD_ONLY else f"position {position}"
        place += " only" if argument.kind == argument.POSITIONAL_ONLY else ""
        yield f"{title}({argument.replace(annotation=argument.empty)}) {place}"


def _members(title, cls):
    bases = [base.__name__ for base in cls.__bases__ if base is not object]
    yield f"{title} class" + "".join(f" from {base}" for base in bases)
    if dataclasses.is_dataclass(cls):
        yield from (f"{title}.{f.name}" for f in dataclasses.fields(cls) if f.name[0] != "_")
    elif "__init__" in vars(cls):
        yield from _signature(title, cls.__init__)
    for name, member in vars(cls).items():
        if name[0] != "_" and inspect.isfunction(member):
            yield from _signature(f"{title}.{name}", member)
        elif name[0] != "_" and isinstance(member, property | functools.cached_property):
            yield f"{title}.{name}"


def python_lines():
    for name in symva.__all__:
        value, title = getattr(symva, name), f"python symva.{name}"
        if isinstance(value, sympy.FunctionClass):
            yield f"{title}()"
        elif inspect.isclass(value):
            yield from _members(title, value)
        elif inspect.isroutine(value):
            yield from _signature(title, value)
        else:
            yield title
    model = symva.Model("pinned", "p n")
    model.resistor(*model.terminals, model.param("r", 1.0, "ohm"))
    device = symva.load(model)
    for title, instance in (("Model", model), ("Device", device)):
        yield from (f"python symva.{title}.{name}" for name in vars(instance) if name[0] != "_")


def command_lines():
    for command in COMMANDS:
        actions = make_parser(command)._actions
        subparsers = next(a for a in actions if isinstance(a, argparse._SubParsersAction))
        yield f"command {command}"
        for action in subparsers.choices[command]._actions:
            if isinstance(action, argparse._HelpAction):
                continue
            takes = {None: "1"}.get(action.nargs, action.nargs)
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"command {command} {flag} takes {takes}"
                yield from (f"command {command} {flag} {choice}" for choice in action.choices or ())


def device_lines():
    for device in map(symva.load, symva.devices()):
        yield f"device {device.name} terminals {' '.join(device.terminals)}"
        for name, parameter in device.parameters.items():
            yield f"device {device.name} parameter {name} [{parameter.unit}]"
        yield from (f"device {device.name} output {name}" for name in device.outputs)


def current_lines():
    return {*python_lines(), *command_lines(), *device_lines()}


def pinned_lines():
    return set(SNAPSHOT.read_text("utf-8").splitlines()) if SNAPSHOT.exists() else set()


def stub_text():
    """What editors and type checkers read, as they cannot follow the lazy imports."""
    lines = ['# Made by "make api" from the table in __init__.py.', "# ruff: noqa: I001", ""]
    lines += [f"from {symva._HOMES[name]} import {name} as {name}" for name in symva.__all__]
    return "\n".join([*lines, ""])


def refresh():
    STUB.write_text(stub_text(), "utf-8")
    current = current_lines()
    if gone := sorted(pinned_lines() - current):
        sys.exit("\n  ".join([f"users may rely on these lines of {SNAPSHOT.name}:", *gone]))
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(current)), "utf-8")


if __name__ == "__main__":
    refresh()
