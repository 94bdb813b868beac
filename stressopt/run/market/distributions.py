"""The distribution that a run's settings name, fitted to its market data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stressopt.base import checks
from stressopt.base.earnings import announcements
from stressopt.base.findings import caution, note
from stressopt.base.labels import locate
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Gaussian
from stressopt.factors.filtered import FilteredHistory
from stressopt.factors.fitted import Fitted
from stressopt.factors.history import History
from stressopt.factors.registry import DISTRIBUTIONS
from stressopt.factors.student import StudentT
from stressopt.io.tables.records import about
from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.pnl.portfolio import Portfolio
from stressopt.run.market import mending
from stressopt.run.market.data import MarketData
from stressopt.run.settings import Settings

_BY_DAY = (Gaussian, FilteredHistory)  # whose correlations are those of daily changes
_ALIASES = {
    "normal": "gaussian",
    "t": "student-t",
    "studentt": "student-t",
    "kde": "kernel-density",
}


def fit(
    data: MarketData, models: Sequence[PnLModel], shocks: Mapping[str, str], settings: Settings
) -> Distribution:
    """One that covers all the models, and any further factors in `shocks`."""
    if data.cov is not None:
        with about(data.where):
            given = _from_covariance(data, settings)
        covers = f"The covariance in {data.where} is taken to cover the horizon."
        given.notes = (note("covariance-given", covers), *given.notes)
        return given
    whole = models[0]
    if len(models) > 1:
        whole = Portfolio({f"book {n}": each for n, each in enumerate(models, 1)})
    held = declared_shocks(whole)
    more = {name: kind for name, kind in shocks.items() if name not in held}
    locate(more, list(data.history.columns), data.where)
    kind, options = _kind(settings)
    history = History.of(data.history, held | more, settings.auto or kind is FilteredHistory)
    window = history.between(settings.start, settings.end or data.as_of)
    days, priced = whole.horizon or settings.days, None if settings.budget else whole
    hidden = mending.hidden_correlation(window, days, priced) if kind in _BY_DAY else None
    if settings.auto:
        slopes = mending.slopes_in(window, days, priced)
        history = mending.mended(history, slopes, models, bool(hidden))
    history = replace(history, earnings=announcements(data.events))
    options = options | {"start": settings.start, "end": settings.end, "horizon": settings.horizon}
    fitted = kind.from_levels(history, whole, as_of=data.as_of, shocks=more, **options)
    if hidden and settings.auto:
        text = f"{hidden} So correlations are those of moves over the horizon."
        fitted.notes = (*fitted.notes, note("horizon-correlations", text))
    elif hidden:
        text = f"{hidden} This distribution has the daily figure, and `auto=True` the other."
        fitted.cautions = (*fitted.cautions, caution("hidden-correlation", text))
    fitted.levels = {n: at for n, at in (fitted.levels or {}).items() if n not in data.chained}
    return fitted


def name_of(market: Distribution) -> str:
    """As the setting names it; or the class's name, for a user's own."""
    own = type(market)
    return next((name for name, (kind, _) in DISTRIBUTIONS.items() if kind is own), own.__name__)


def _from_covariance(data: MarketData, settings: Settings) -> Distribution:
    kind, options = _kind(settings)
    if kind is Gaussian:
        return Gaussian(data.cov, repair=settings.repair_cov)
    if kind is StudentT and "df" in options:
        return StudentT(data.cov, options["df"], repair=settings.repair_cov)
    raise InputError(
        "A covariance alone gives gaussian, or student-t with --df. Others need --market."
    )


def _kind(settings: Settings) -> tuple[type[Fitted], dict[str, Any]]:
    """The distribution's class, and the options of its fit."""
    name = (settings.distribution or "gaussian").lower().replace("_", "-")
    name = checks.one_of(_ALIASES.get(name, name), DISTRIBUTIONS, "--distribution")
    kind, options = DISTRIBUTIONS[name]
    for option, value, owner in (
        ("estimator", settings.estimator, "gaussian"),
        ("df", settings.df, "student-t"),
    ):
        if value is not None:
            if name != owner:
                raise InputError(f"--{option} goes with --distribution {owner}.")
            options = options | {option: value}
    return kind, options
