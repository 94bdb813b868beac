"""The list of commands."""

from typing import Annotated

import typer

from stressopt.cli.demo import demo
from stressopt.cli.factors import factors
from stressopt.cli.flags import with_flags
from stressopt.cli.parsing import Command, Group
from stressopt.cli.running import command
from stressopt.run.commands import books, funds
from stressopt.run.review.morning import review_command
from stressopt.run.settings import OF_A_CASE, OF_A_REVIEW, OF_A_SEARCH
from stressopt.version import __version__

app = typer.Typer(
    cls=Group,
    help="The worst plausible loss of a book, the likeliest way to a given loss, and the hidden "
    "risk of funds. Start with: stressopt demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"stressopt {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


_FOR_A_DOWNLOAD = ["market", "events", "as_of", "ignore_missing", "vol_factor", "base_currency"]
_SAMPLED = [*OF_A_CASE, "seed", "jobs"]
_SEARCHED = [*OF_A_CASE, *OF_A_SEARCH, "samples"]
_COMMANDS = {
    "demo": with_flags(demo),
    "review": command(review_command, OF_A_REVIEW, auto=True),
    "worst": command(books.worst, [*_SEARCHED, "alpha", "radius", "limit"]),
    "reverse": command(books.reverse, _SEARCHED),
    "var": command(books.var, [*_SAMPLED, "alpha", "limit", "samples", "budget"], alpha=0.99),
    "whatif": command(books.whatif, [*_SAMPLED, "scenario_file"]),
    "hedge": command(books.hedge, [*_SAMPLED, "alpha", "radius", "budget"]),
    "market": command(books.market, _FOR_A_DOWNLOAD),
    "screen": command(funds.screen),
    "backtest": command(funds.backtest),
    "allocate": command(funds.allocate),
    "factors": with_flags(factors),
}
for _name, _each in _COMMANDS.items():
    app.command(_name, cls=Command)(_each)
