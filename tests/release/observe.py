"""What a program can see of whichever stressopt is imported, as data that JSON can hold."""

import csv
import inspect
import json
import math
import shlex
import shutil
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from numbers import Real
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd
import typer
from typer.testing import CliRunner

import stressopt as so
from stressopt.cli.app import app

DEMO = "stressopt-demo"
ANY = "<any>"
"""In a record: it must be there, whatever its value."""

_MOST_ROWS = 20
_PYTHONS_ERRORS = ("ValueError", "Exception")
_SOLVERS_MAY_USE = ("dimension", "radius", "loss", "pnl", "pnl_and_gradient", "violation")


def lay_out(release, files, folder):
    """Fill a folder with the files that a release's programs read."""
    shutil.copytree(release / DEMO, folder / DEMO)
    for name, lines in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("\n".join(lines) + "\n", "utf-8")


def parameters(function):
    """As they stand in a `def`, without annotations."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(p.startswith("*") for p in found):
            found.append("*")
        found.append(
            {each.VAR_POSITIONAL: "*args", each.VAR_KEYWORD: "**keywords"}.get(each.kind)
            or str(each.replace(annotation=each.empty)) + " /" * (each.kind is each.POSITIONAL_ONLY)
        )
    return {"parameters": [each for each in found if each not in ("self", "self /")]}


def public_name(name):
    thing = getattr(so, name)
    if not inspect.isclass(thing):
        return parameters(thing) if callable(thing) else ANY
    bases = [each.__name__ for each in thing.__mro__[1:]]
    found = {"bases": [b for b in bases if b in so.__all__ or b in _PYTHONS_ERRORS]}
    # Only the package makes results and problems, so their constructors are not promised.
    if thing not in (so.StressResult, so.Problem) and inspect.isfunction(thing.__init__):
        found |= parameters(thing.__init__)
    members = {each: getattr(thing, each, None) for each in _public(thing)}
    return found | {
        each: parameters(member)
        for each, member in members.items()
        if inspect.isfunction(member) or inspect.ismethod(member)
    }


def _public(thing):
    if thing is so.Problem or isinstance(thing, so.Problem):
        return _SOLVERS_MAY_USE
    others = {"context", *dir(Exception)}  # the package's own, and Python's
    return [name for name in dir(thing) if not name.startswith("_") and name not in others]


def flags():
    """By command. An argument goes by its place, since nobody types its name."""
    root, found = typer.main.get_command(app), {}
    for name, command in {"stressopt": root, **root.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[name] = {f"argument {at}": _flag(each) for at, each in enumerate(arguments, 1)}
        for each in command.params:
            if each not in arguments:
                found[name] |= dict.fromkeys([*each.opts, *each.secondary_opts], _flag(each))
    return found


def _flag(flag):
    """What is left out may be added: a flag may come to have a default, or to be repeated."""
    found = {"takes a value": not getattr(flag, "is_flag", False)}
    if not flag.required:
        found["default"] = str(flag.default) if isinstance(flag.default, Path) else flag.default
    return found | ({"repeats": True} if flag.multiple else {})


def run_command(line, describe):
    """Its JSON, as `outline` or `figures` describes it, and the header of its CSV file."""
    words = shlex.split(line)[1:]
    result = CliRunner().invoke(app, [*words, "--json", "--csv", "out.csv"], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    table = Path("out.csv").read_text("utf-8-sig")
    return {
        "json": describe(json.loads(result.stdout)),
        "csv": {"columns": next(csv.reader(table.splitlines()))},
    }


def run_program(lines):
    """By line: what each public function returned, and all that was printed but text."""
    found = {}

    def keep(name, values):
        line = lines[sys._getframe(2).f_lineno - 1].strip()
        found.setdefault(line, {}).setdefault(name, []).extend(map(figures, values))

    def watched(name, function):
        def call(*arguments, **keywords):
            result = function(*arguments, **keywords)
            keep(name, [result])
            return result

        return call

    def printed(*values, **_):
        if values := [each for each in values if not isinstance(each, str)]:
            keep("print", values)

    with ExitStack() as stack:
        stack.enter_context(joblib.parallel_config("sequential"))  # workers are slow to start
        for name in so.__all__:
            if inspect.isfunction(function := getattr(so, name)):
                stack.enter_context(patch.object(so, name, watched(name, function)))
        exec("\n".join(lines), {"__name__": "example", "print": printed})
    return found


def evaluator(setup):
    """A function from an expression to its value's public attributes, after the `setup` lines."""
    names = {}
    exec("\n".join(setup), names)

    def attributes(expression):
        value = eval(expression, names)
        if isinstance(value, pd.DataFrame | pd.Series | np.ndarray | Mapping):
            return outline(value)
        found = {name: outline(getattr(value, name)) for name in _public(value)}
        return found | ({"to_dict()": outline(value.to_dict())} if "to_dict" in found else {})

    return attributes


def outline(value):
    """A value's type, keys and columns, without its figures."""
    if isinstance(value, pd.DataFrame):
        index = [name or ANY for name in value.index.names]
        return {"type": "DataFrame", "columns": list(map(str, value.columns)), "index": index}
    if inspect.isroutine(value):
        return parameters(value)
    if isinstance(value, Mapping):
        return {str(key): outline(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        rows = [each for each in value if isinstance(each, Mapping)]
        return {"type": "list"} | ({"each": outline(rows[0])} if rows else {})
    kinds = {"boolean": bool | np.bool_, "number": Real, "text": str}
    kinds |= {"Series": pd.Series, "array": np.ndarray}
    return next((name for name, kind in kinds.items() if isinstance(value, kind)), ANY)


def figures(value):
    """A value with its figures. A long table gives its first and last rows, and its sums."""
    if isinstance(value, pd.DataFrame):
        found = {"columns": list(map(str, value.columns))}
        if len(value) > _MOST_ROWS:
            found |= {"rows": len(value), "sums": figures(value.select_dtypes("number").sum())}
            value = value.iloc[[0, -1]]
        by_column = {str(name): figures(column.tolist()) for name, column in value.items()}
        return found | {"index": list(map(str, value.index)), "values": by_column}
    if isinstance(value, Mapping | pd.Series):
        return {str(key): figures(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [figures(each) for each in value]
    if hasattr(value, "to_dict"):
        members = {name: getattr(value, name) for name in _public(value)}
        return figures({name: each for name, each in members.items() if not callable(each)})
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, bool | int | float | str) else ANY
