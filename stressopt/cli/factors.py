"""The command that downloads a starter set of factors."""

import shlex
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from stressopt.base.findings import caution, note
from stressopt.base.labels import listing
from stressopt.base.progress import show_progress
from stressopt.cli.options import Accept, Strict
from stressopt.cli.strictness import Strictness
from stressopt.display import text
from stressopt.display.explanation import Explanation, Table
from stressopt.errors import InputError
from stressopt.io.funds import starter
from stressopt.report import files
from stressopt.run.flags import Flag

_USUAL_DELAY = pd.DateOffset(months=6)
"""Kenneth French's library runs a month or two behind FRED."""


def factors(
    context: typer.Context,
    file: Annotated[Path, Flag("The CSV file to write.", "FILE")],
    *,
    volatility_index: Annotated[
        Path | None, Flag("Also write VIX's levels, for the screen's forecast.", "FILE")
    ] = None,
    strict: Strict = False,
    accept: Accept = None,
) -> None:
    """Download a starter set of monthly factors from Kenneth French's library and FRED."""
    strictness = Strictness(context, strict, accept)
    paths = [file] if volatility_index is None else [file, volatility_index]
    files.check_destinations(paths)
    for path in paths:
        if path.suffix.lower().startswith((".xls", ".ods")):
            raise InputError(f"Cannot write {path}: it would be a CSV file. Name it so.")
    with show_progress():
        found = starter.download()
    for path, table in zip(paths, (found.changes, found.vix), strict=False):
        files.write_whole(path, table.round(8).to_csv(lineterminator="\n"))
    words = ["--factors", str(file)]
    words += [] if volatility_index is None else ["--volatility-index", str(volatility_index)]
    story = _explanation(found, file, f"stressopt screen FUNDS {shlex.join(words)}")
    text.show(strictness.explanation(story))
    strictness.enforce(story.findings)


def _explanation(found: starter.StarterSet, file: Path, next_step: str) -> Explanation:
    first, last = (
        found.changes.apply(end)
        for end in (pd.Series.first_valid_index, pd.Series.last_valid_index)
    )
    frame = found.about.assign(first=first.dt.strftime("%Y-%m"), last=last.dt.strftime("%Y-%m"))
    cautions = []
    if len(early := last.index[last < last.max() - _USUAL_DELAY]):
        doubt = (
            f"The history of {listing(early)} ends long before the rest. Its source may have been "
            "cut short or discontinued."
        )
        cautions.append(caution("download-ends-early", doubt))
    notes = [
        note(
            "downloaded-data",
            "All are decimals. Returns are in US dollars, and a currency's is positive when it "
            "rises. A change is the difference between two month ends, so 0.01 is a percentage "
            "point.",
        ),
        note("downloaded-data", "The data is its publishers', and their terms apply."),
    ]
    table = Table("Factors", frame.rename(columns=str.title).rename_axis("Factor"), {}, len(frame))
    headline = f"Wrote {len(frame)} monthly factors to {file}."
    return Explanation("Factors", headline, [*cautions, *notes], [("Next", next_step)], [table])
