"""From the files and flags of a book command to models and a distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from stressopt.base import checks, labels
from stressopt.errors import InputError
from stressopt.factors.copulas.archimedean import RANGES
from stressopt.factors.copulas.copula import Copula
from stressopt.factors.copulas.gaussian_copula import GaussianCopula
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Gaussian
from stressopt.factors.filtered import FilteredHistory
from stressopt.factors.fitted import Fitted
from stressopt.factors.kernel_density import KernelDensity
from stressopt.factors.student import StudentT
from stressopt.io.formats import greeks, market_dates
from stressopt.io.formats.covariance import covariance
from stressopt.io.formats.levels import joined, levels
from stressopt.io.formats.series import Series
from stressopt.io.inputs import Inputs, named_file
from stressopt.io.market_extras import Extras
from stressopt.io.plugin import plugin_path
from stressopt.io.pricing import BookFile, Market
from stressopt.io.tables.records import about
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.pnl.portfolio import Portfolio

DISTRIBUTIONS: dict[str, tuple[type[Fitted], dict[str, Any]]] = {
    "gaussian": (Gaussian, {}),
    "filtered": (FilteredHistory, {}),
    "student-t": (StudentT, {}),
    "gaussian-copula": (GaussianCopula, {}),
    "pca-copula": (GaussianCopula, {"components": True}),
    "copula": (Copula, {}),
    **{family: (Copula, {"family": family}) for family in RANGES},
    "kernel-density": (KernelDensity, {}),
}
COMPARED = ("gaussian", "student-t", "gaussian-copula", "pca-copula", "copula", "kernel-density")
_ALIASES = {
    "normal": "gaussian",
    "t": "student-t",
    "studentt": "student-t",
    "kde": "kernel-density",
}
_REMEDY = (
    "Correct the name, rename a column with --rename NEW=OLD, or hold it fixed with "
    "--ignore-missing."
)


@dataclass(frozen=True)
class MarketSource:
    """What the command line says about the distribution."""

    files: Sequence[str] = ()
    cov: Path | None = None
    as_of: str | None = None
    horizon: int | None = None
    distribution: str = "gaussian"
    estimator: str | None = None
    df: float | None = None
    start: str | None = None
    end: str | None = None
    repair: bool = False
    ignore_missing: bool = False
    more_shocks: Mapping[str, str] = field(default_factory=dict)
    extras: Extras = field(default_factory=Extras)


class Loaded(NamedTuple):
    """Each book's model, one distribution that covers them all, and what they were built on."""

    models: list[PnLModel]
    distribution: Distribution
    market: Market


def load_case(inputs: Inputs, books: Sequence[BookFile], source: MarketSource) -> Loaded:
    as_of = None if source.as_of is None else checks.last_day(source.as_of, "--as-of")
    if plugin_path(source.distribution):
        load = _from_plugin
    elif bool(source.files) == (source.cov is not None):
        raise InputError("Give either --market FILE (levels by date) or --cov FILE, and not both.")
    else:
        load = _from_covariance if source.cov else _from_history
    if source.extras.fx and load is not _from_history:
        raise InputError("--fx names columns of levels, so it needs --market.")
    loaded = load(inputs, books, source, as_of)
    source.extras.check_used(loaded.models, loaded.market, inputs)
    return loaded


def _from_plugin(
    inputs: Inputs, books: Sequence[BookFile], source: MarketSource, as_of: pd.Timestamp | None
) -> Loaded:
    if source.files or source.cov:
        raise InputError(
            "A distribution from a file.py is complete, so it takes no --market or --cov."
        )
    market = inputs.plugin(source.distribution, Distribution)  # type: ignore[type-abstract]
    known = source.extras.added_to(Market(None, as_of), inputs)
    models = [book.build(known) for book in books]
    models = [_covered(inputs, m, market.factors, source.distribution, source) for m in models]
    return Loaded(models, market, known)


def _from_covariance(
    inputs: Inputs, books: Sequence[BookFile], source: MarketSource, as_of: pd.Timestamp | None
) -> Loaded:
    assert source.cov is not None
    if source.estimator or source.start or source.end:
        raise InputError(
            "--estimator, --start and --end choose from history, so they need --market."
        )
    cov = inputs.read(source.cov, covariance)
    spelling = {old: new for new, old in _spelling(inputs, books, list(cov.columns)).items()}
    cov = cov.rename(index=spelling, columns=spelling)
    names = Market(None, as_of, every_date=pd.DataFrame(columns=cov.columns))
    known = source.extras.added_to(names, inputs)
    models = [book.build(known) for book in books]
    models = [
        _covered(inputs, model, list(cov.columns), source.cov.name, source) for model in models
    ]
    with about(source.cov.name):
        market = _given(cov, source)
    market.notes = (
        f"The covariance in {source.cov.name} is taken to cover the horizon.",
        *market.notes,
    )
    return Loaded(models, market, known)


def _given(cov: pd.DataFrame, source: MarketSource) -> Distribution:
    kind, options = _kind(source)
    if kind is Gaussian:
        return Gaussian(cov, repair=source.repair)
    if kind is StudentT and "df" in options:
        return StudentT(cov, options["df"], repair=source.repair)
    raise InputError(
        "A covariance alone gives gaussian, or student-t with --df. Others need --market."
    )


def _from_history(
    inputs: Inputs, books: Sequence[BookFile], source: MarketSource, as_of: pd.Timestamp | None
) -> Loaded:
    if any(book.in_shifts for book in books):
        raise InputError("ORE sensitivities are per shift, so they need ORE's covariance as --cov.")
    wanted = [*(name for book in books for name in book.wanted), *source.more_shocks]
    rates = [name for book in books for name in book.rates]
    available: list[str] = []
    chained: list[str] = []
    to_close: dict[str, pd.Series] = {}

    def interpret(series: Series) -> pd.DataFrame:
        frame, from_changes = levels(series, rates)
        available.extend(series.names)
        chained.extend(from_changes)
        for name, ratio in series.to_close.items():
            to_close[name] = ratio.combine_first(to_close.get(name, ratio))
        return frame

    files = [named_file(each)[1].name for each in source.files]
    where, read = labels.listing(files), [*wanted, *source.extras.fx_columns]
    history = joined([inputs.series(each, interpret, read) for each in source.files], files)
    history = source.extras.with_rates(
        history.reindex(columns=list(dict.fromkeys(available))), where
    )
    spelling = _spelling(inputs, books, history.columns.tolist())
    history = pd.concat(
        [history, *(history[old].rename(new) for new, old in spelling.items())], axis=1
    )
    to_close |= {new: to_close[old] for new, old in spelling.items() if old in to_close}

    used = history.loc[:, history.columns.isin(wanted)]
    if empty := market_dates.without_levels(used, as_of, where, allowed=source.ignore_missing):
        history, used = history.drop(columns=empty), used.drop(columns=empty)
    inputs.cautions += market_dates.stale(used, as_of)
    if as_of is None:
        as_of = market_dates.last_complete(used, where)
    adjusted = {name: ratio for name, ratio in to_close.items() if name in used}
    history = market_dates.at_closes(history, adjusted, as_of)
    if any(book.prices_options for book in books):
        inputs.cautions += market_dates.without_closes(adjusted, as_of)

    window = {"start": source.start, "end": source.end, "estimator": source.estimator or "sample"}
    known = Market(history.loc[:as_of], as_of, tuple(chained), history, window)
    known = source.extras.added_to(known, inputs)
    history = known.every_date
    models = [book.build(known) for book in books]
    models = [_covered(inputs, model, list(history.columns), where, source) for model in models]
    whole = (
        models[0]
        if len(models) == 1
        else Portfolio({f"book {n}": m for n, m in enumerate(models, 1)})
    )
    held = declared_shocks(whole)
    more = {name: kind for name, kind in source.more_shocks.items() if name not in held}
    labels.locate(more, list(history.columns), where)
    kind, options = _kind(source)
    market = kind.from_levels(
        history,
        whole,
        as_of=as_of,
        start=source.start,
        end=source.end,
        horizon=source.horizon,
        shocks=more,
        **options,
    )
    market.levels = {name: at for name, at in (market.levels or {}).items() if name not in chained}
    return Loaded(models, market, known)


def _kind(source: MarketSource) -> tuple[type[Fitted], dict[str, Any]]:
    """The distribution's class, and the options of its fit."""
    name = source.distribution.lower().replace("_", "-")
    name = checks.one_of(_ALIASES.get(name, name), DISTRIBUTIONS, "--distribution")
    kind, options = DISTRIBUTIONS[name]
    for option, value, owner in (
        ("estimator", source.estimator, "gaussian"),
        ("df", source.df, "student-t"),
    ):
        if value is not None:
            if name != owner:
                raise InputError(f"--{option} goes with --distribution {owner}.")
            options = options | {option: value}
    return kind, options


def _spelling(
    inputs: Inputs, books: Sequence[BookFile], available: Sequence[str]
) -> dict[str, str]:
    """The market's name for each factor that a book spells in another case, or in ORE's way."""
    fold = greeks.ore_key if any(book.in_shifts for book in books) else str.casefold
    known, folded = set(available), pd.Series(list(dict.fromkeys(available)), dtype=object)
    folded = folded.set_axis(folded.map(fold))
    unique = folded[~folded.index.duplicated(keep=False)].to_dict()
    wanted = dict.fromkeys(name for book in books for name in book.wanted)
    found = {
        name: unique[fold(name)] for name in wanted if name not in known and fold(name) in unique
    }
    if found and fold is str.casefold:
        pairs = labels.listing(f"{old} for {new}" for new, old in found.items())
        inputs.notes.append(f"Names are matched whatever their case: {pairs}.")
    return found


def _covered(
    inputs: Inputs, model: PnLModel, available: Sequence[str], where: str, source: MarketSource
) -> PnLModel:
    """The model, with any factors that the market lacks held fixed if the user allows it."""
    shocks, known = declared_shocks(model), set(available)
    missing = [name for name in shocks if name not in known]
    if not missing:
        return model
    if not source.ignore_missing or len(missing) == len(shocks):
        labels.locate(shocks, available, where, _REMEDY)
    inputs.cautions.append(
        f"{len(missing):,} of the book's {len(shocks):,} factors are missing from {where} and are "
        f"held fixed, so their risk is left out: {labels.listing(missing, most=6)}."
    )
    return Embedded(model, {name: kind for name, kind in shocks.items() if name in known})
