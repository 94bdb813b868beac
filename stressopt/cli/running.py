"""What every command does around its own work: options, progress, output and exit status."""

import inspect
import shlex
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import redirect_stdout
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from stressopt.base.progress import show_progress
from stressopt.cli import config
from stressopt.cli.flags import with_flags
from stressopt.cli.options import Output, Reading
from stressopt.cli.spelling import command_line
from stressopt.cli.strictness import Strictness
from stressopt.display import text
from stressopt.display.explained import explain, records_of
from stressopt.display.explanation import Explanation
from stressopt.pnl.cache import caches_opened
from stressopt.report import files
from stressopt.report.page import as_page
from stressopt.run.commands.answer import Answer
from stressopt.run.flags import declared, read
from stressopt.run.settings import inputs_of

LIMIT_BREACHED = 3


def command(
    work: Callable[..., Answer], takes: Collection[str] | None = None, **defaults: object
) -> Callable[..., None]:
    """A Typer command from a function of `settings`, `inputs`, and the flags that it declares.

    Of the fields of its settings it `takes` some or all as flags, and may give them `defaults`.
    """
    own, group = declared(work), inspect.signature(work).parameters["settings"].annotation
    shared = {name: each for name, each in declared(group).items() if not takes or name in takes}
    shared |= {name: shared[name]._replace(default=each) for name, each in defaults.items()}

    @wraps(work)
    def run(context: typer.Context, **given: Any) -> None:
        output, inputs = Output(**read(declared(Output), given)), inputs_of(**given)
        strictness = Strictness(context, output.strict, output.accept)
        files.check_destinations(output.paths)
        # Whatever a user's model prints must not reach the JSON on standard output.
        with show_progress(), redirect_stdout(sys.stderr), caches_opened() as caches:
            answer = work(settings=group(**read(shared, given)), inputs=inputs, **read(own, given))
            answer.add(*inputs.concluded())
            hashes = inputs.hashes | config.hashes(context)
            files.check_destinations(output.paths, [*hashes, *caches])
            # All contents come first, so that no file is written unless all can be.
            written = {output.csv: files.as_csv(records_of(answer))} if output.csv else {}
            if output.report:
                answer.draw()
                story = strictness.explanation(explain(answer))
                written[output.report] = _report(story, context, hashes, inputs.discreet)
        _deliver(answer, output, strictness, written)

    return with_flags(run, shared | own | declared(Output) | declared(Reading))


def _report(
    story: Explanation, context: Any, hashes: Mapping[Path, str], discreet: Callable[[str], str]
) -> str:
    words = command_line(context)
    shown = list(map(discreet, words))
    options = {"Command": shlex.join(shown)}
    if shown != words:
        options["Hidden"] = "Accounts' names and their folders. Restore them to run the command."
    return as_page(story, [(discreet(p.name), digest) for p, digest in hashes.items()], options)


def _deliver(
    answer: Answer, output: Output, strictness: Strictness, written: Mapping[Path, str]
) -> None:
    for path, contents in written.items():
        files.write_whole(path, contents)
    if output.json:
        print(files.as_json(strictness.data(answer.to_dict())))
    else:
        text.show(strictness.explanation(explain(answer)))
    for path in written:
        print(f"Wrote {path}", file=sys.stderr)
    if answer.is_breach:
        raise typer.Exit(LIMIT_BREACHED)
    strictness.enforce(answer.findings)
