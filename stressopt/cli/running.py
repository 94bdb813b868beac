"""What every command does around its own work: options, progress, output and errors."""

import inspect
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer

from stressopt.base.progress import show_progress
from stressopt.cli.options import Output, Reading
from stressopt.display import text
from stressopt.display.explained import explain, records_of
from stressopt.errors import SolverError, StressOptError
from stressopt.io.brokers.privacy import discretion
from stressopt.io.inputs import Inputs
from stressopt.report import files
from stressopt.report.answer import Answer
from stressopt.report.page import as_page

SOLVER_FAILED, BAD_INPUT, LIMIT_BREACHED, INTERRUPTED = 1, 2, 3, 130
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


@contextmanager
def errors_as_messages() -> Iterator[None]:
    try:
        yield
    except StressOptError as error:
        lines = map(text.printable, f"Error: {error}".splitlines())
        print("\n".join(lines), file=sys.stderr)
        raise typer.Exit(SOLVER_FAILED if isinstance(error, SolverError) else BAD_INPUT) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def command(work: Callable[..., Answer]) -> Callable[..., None]:
    """A Typer command from a function that takes `Inputs` and then its own arguments.

    An argument whose type is a dataclass stands for one option for each of its fields.
    """
    own = list(inspect.signature(work).parameters.values())[1:]
    groups: dict[str, Any] = {
        each.name: each.annotation for each in own if is_dataclass(each.annotation)
    }
    plain = [each for each in own if each.name not in groups]
    groups |= {"output": Output, "reading": Reading}

    def run(context: typer.Context, **given: Any) -> None:
        arguments = {each.name: given[each.name] for each in plain}
        for name, group in groups.items():
            arguments[name] = group(**{field.name: given[field.name] for field in fields(group)})
        with errors_as_messages():
            output, inputs = arguments.pop("output"), arguments.pop("reading").inputs()
            for path in output.paths:
                files.check_destination(
                    path, [other for other in output.paths if other is not path]
                )
            # Whatever a user's model prints must not reach the JSON on standard output.
            with show_progress(), redirect_stdout(sys.stderr):
                answer = work(inputs, **arguments)
                inputs.check_targets()
                discreet = discretion(inputs.sheets, inputs.notes)
                answer.cautions += map(discreet, inputs.cautions)
                answer.notes += map(discreet, inputs.notes)
                command_line = shlex.join(map(discreet, _words(context, given)))
                written = _files(answer, output, inputs, command_line, discreet)
            _deliver(answer, output, written)
        if answer.is_breach:
            raise typer.Exit(LIMIT_BREACHED)

    flags = [
        inspect.Parameter(field.name, _KEYWORD, default=field.default, annotation=field.type)
        for group in groups.values()
        for field in fields(group)
    ]
    context = inspect.Parameter("context", _KEYWORD, annotation=typer.Context)
    parameters = [context, *(each.replace(kind=_KEYWORD) for each in plain), *flags]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__name__, run.__doc__ = work.__name__, work.__doc__
    return run


def _words(context: typer.Context, given: dict[str, Any]) -> list[str]:
    """The command with every option that has a value, defaults included."""
    words = ["stressopt", str(context.info_name)]
    for parameter in context.command.params:
        value, flag = given.get(parameter.name or ""), parameter.opts[0]
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is True:
                words.append(flag)
            elif each not in (None, "") and each is not False:
                words += [flag, str(each)] if flag.startswith("-") else [str(each)]
    return words


def _files(
    answer: Answer,
    output: Output,
    inputs: Inputs,
    command_line: str,
    discreet: Callable[[str], str],
) -> dict[Path, str]:
    """The contents of every file, so that none is written unless all can be."""
    for path in output.paths:
        files.check_destination(path, inputs.hashes)
    contents = {}
    if output.csv:
        contents[output.csv] = files.as_csv(records_of(answer))
    if output.report:
        hashes = [(discreet(path.name), digest) for path, digest in inputs.hashes.items()]
        contents[output.report] = as_page(answer, hashes, {"Command": command_line})
    return contents


def _deliver(answer: Answer, output: Output, written: dict[Path, str]) -> None:
    for path, contents in written.items():
        files.write_whole(path, contents)
    if output.json:
        print(files.as_json(answer))
    else:
        text.show(explain(answer))
    for path in written:
        print(f"Wrote {path}", file=sys.stderr)
