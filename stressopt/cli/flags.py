"""Typer's flags and arguments, made from the settings that a command declares."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import typer

from stressopt.run.flags import Declared, Flag, declared, flag_of

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_CONTEXT = inspect.Parameter("context", _KEYWORD, annotation=typer.Context)
_CONFIG = Flag("Flags from a file, which others override.", "FILE.toml")


def with_flags(
    run: Callable[..., None], settings: Mapping[str, Declared] | None = None
) -> Callable[..., None]:
    """`run` as Typer takes a command. It gets the context, and by default what it declares."""

    def command(*, config: Annotated[Path | None, _CONFIG] = None, **given: Any) -> None:
        run(**given)  # the config file was read with the command line

    every = {**(settings or declared(run)), **declared(command)}
    parameters = [_CONTEXT, *(_parameter(name, each) for name, each in every.items())]
    parameters.sort(key=lambda each: each.default is not each.empty)  # what is required leads
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__doc__ = run.__doc__
    return command


def _parameter(name: str, setting: Declared) -> inspect.Parameter:
    flag, (kind, default) = setting.flag, _as_typed(setting)
    if setting.is_argument:
        typed = typer.Argument(metavar=flag.metavar, help=flag.help)
    else:
        word = flag.name or flag_of(name)
        if flag.metavar is None and default is not False:
            word = f"{word}/--no-{word[2:]}"
        typed = typer.Option(word, help=flag.help, metavar=flag.metavar, rich_help_panel=flag.panel)
    return inspect.Parameter(name, _KEYWORD, default=default, annotation=Annotated[kind, typed])


def _as_typed(setting: Declared) -> tuple[Any, Any]:
    """The type that Typer is to give, and its default. What holds several may be repeated."""
    kind, default = setting.kind, setting.default
    kinds = set(get_args(kind) if get_origin(kind) in (Union, UnionType) else [kind]) - {NoneType}
    is_required = default is inspect.Parameter.empty
    if any(get_origin(each) in (tuple, list, Mapping) for each in kinds):
        return list[str], default if is_required else None
    if kinds == {bool} or (kinds <= {int, float, Path} and not setting.reader):
        return kind, default
    return str, default if is_required or default is None else str(default)
