"""Downloading what a run's books need into files, which the run then reads like any others."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import pandas as pd

from stressopt.base.events import OPTIONAL, REQUIRED
from stressopt.base.findings import caution, note
from stressopt.errors import InputError
from stressopt.io.formats.events import events
from stressopt.io.inputs import Inputs
from stressopt.io.sources import Source
from stressopt.io.yahoo.tables import SAME_EVENT, Download, by_reason
from stressopt.report.files import check_destinations, write_whole
from stressopt.run.auto.volatility import bare
from stressopt.run.books.book import Book
from stressopt.run.books.listings import listings_of
from stressopt.run.settings import Settings

_ABOUT = "Yahoo's data is kept, and its terms apply. A declared dividend is taken to be the last."


def downloaded(
    books: Sequence[Book], also: Collection[str], settings: Settings, inputs: Inputs, to: str = ""
) -> Settings:
    """The settings that repeat this run offline, from the folder `to` or one named for its data."""
    if settings.cov or ".py:" in (settings.distribution or "") or books[0].needs.in_shifts:
        raise InputError("A download is of no use with --cov, ORE, or a file.py's distribution.")
    own = {n for f in settings.market for n in inputs.series(f, lambda s: s.names, lambda _: False)}
    wanted, known = listings_of(books, also, own, settings), set(map(bare, own))
    new = {name for name in wanted if bare(name) not in known}
    wanted = {name: each for name, each in wanted.items() if name in new or each.is_share}
    today = pd.Timestamp.now()
    found = Download(wanted, settings.as_of or today)
    if found.missing and not found.charts:
        raise InputError(f"Nothing could be downloaded: {by_reason(found.missing)}.")

    tables = {"market": found.levels(names)} if (names := sorted(new & {*found.charts})) else {}
    tables["events"] = _beneath_users(found, settings.events, inputs)
    texts = {n: each.to_csv(float_format="%.7g", lineterminator="\n") for n, each in tables.items()}
    digest = sha256(str(texts).encode()).hexdigest()
    folder = Path(to or f"stressopt-market/{today:%Y-%m-%d}-{digest:.8}")
    paths = {name: folder / f"{name}.csv" for name in texts}
    _write(folder, {paths[name]: text for name, text in texts.items()}, inputs)

    flags = " ".join(f"--{name} {shlex.quote(str(path))}" for name, path in paths.items())
    kept = f"{_ABOUT} To run on it offline, give {flags}"
    lacking = {n: why for n, why in found.missing.items() if n in new and not wanted[n].is_spare}
    text = f"Not downloaded: {by_reason(lacking or found.missing)}."
    if lacking and not settings.ignore_missing:
        raise InputError(f"{text} Try again, or give those levels by --market.\n{kept}")
    if found.missing:
        inputs.add(caution("download-incomplete", text) if lacking else note("left-out", text))
    inputs.add(*found.findings, note("downloaded-data", kept))
    market = (*settings.market, Source(paths["market"])) if names else settings.market
    return replace(settings, download=False, market=market, events=Source(paths["events"]))


def _beneath_users(found: Download, own: Source | None, inputs: Inputs) -> pd.DataFrame:
    """The user's events, and those downloaded for any other name, kind or stretch of time."""
    rows = list(found.events())
    if own:
        stated = inputs.read(own, events)
        for (name, event), days in stated.groupby(["underlying", "event"])["date"]:
            first, last, key = days.min() - SAME_EVENT, days.max() + SAME_EVENT, (bare(name), event)
            rows = [r for r in rows if (bare(r[0]), r[2]) != key or not first <= r[1] <= last]
        rows += stated.itertuples(index=False, name=None)
    return pd.DataFrame(sorted(rows), columns=[*REQUIRED, *OPTIONAL]).set_index("underlying")


def _write(folder: Path, texts: Mapping[Path, str], inputs: Inputs) -> None:
    """A file is replaced only if the folder's record of hashes shows it as we left it."""
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / ".stressopt-hashes"
    ours = record.read_text().split() if record.exists() else []
    ours += [sha256(text.encode()).hexdigest() for text in texts.values()]
    for path in texts:
        check_destinations([path], list(inputs.hashes))
        if path.exists() and sha256(path.read_bytes()).hexdigest() not in ours:
            raise InputError(f"{path} is not as a download left it, so it stays. Move it away.")
    for path, text in {record: "\n".join(dict.fromkeys(ours)), **texts}.items():
        write_whole(path, text)
