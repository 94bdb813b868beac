"""The options that the book commands share, and the case that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from stressopt.base.labels import listing
from stressopt.cli.moves import Move, as_views, implied_shocks
from stressopt.cli.options import Budget, Jobs, Repeated, flag, number, pairs
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.io.books import read_book
from stressopt.io.case import DISTRIBUTIONS, MarketSource, load_case
from stressopt.io.inputs import Inputs
from stressopt.io.market_extras import Extras
from stressopt.io.pricing import BookFile, Market, Pricing
from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.solvers.registry import SOLVERS
from stressopt.stress.analyses.realism import within_record
from stressopt.stress.core.views import View

Book = Annotated[
    str,
    typer.Argument(
        metavar="BOOK",
        help=(
            "Positions or a broker's export, Greeks, holdings, scenarios with their P&L, ORE "
            "sensitivities, or file.py:name."
        ),
    ),
]
_RECORD = "history"
_MARKET, _BOOK, _SEARCH = "Market", "Book", "Search"


class Case(NamedTuple):
    """`models` are the book's, then those of any further files."""

    models: list[PnLModel]
    market: Distribution
    views: list[View]
    known: Market


@dataclass(frozen=True)
class CaseOptions:
    market: Annotated[
        Repeated, flag(_MARKET, "Levels by date. May be repeated, and named: SPX=FILE.", "FILE")
    ] = None
    cov: Annotated[
        Path | None, flag(_MARKET, "A covariance that already covers the horizon.", "FILE")
    ] = None
    as_of: Annotated[
        str | None, flag(_MARKET, "Today. By default the market's last date.", "DATE")
    ] = None
    horizon: Annotated[int | None, flag(_MARKET, "Business days. By default 10.", "DAYS")] = None
    distribution: Annotated[
        str, flag(_MARKET, f"{', '.join(DISTRIBUTIONS)}, or file.py:name.", "NAME")
    ] = "gaussian"
    estimator: Annotated[
        str | None, flag(_MARKET, "For gaussian: sample, ewma or ledoit-wolf.", "NAME")
    ] = None
    df: Annotated[
        float | None, flag(_MARKET, "For student-t: fix the degrees of freedom.", "NUMBER")
    ] = None
    start: Annotated[
        str | None, flag(_MARKET, "Estimate from this date, as for a stressed period.", "DATE")
    ] = None
    end: Annotated[str | None, flag(_MARKET, "Estimate up to this date.", "DATE")] = None
    shock: Annotated[
        Repeated,
        flag(
            _MARKET,
            "log, simple or absolute: for a table of scenarios, or to add a factor that "
            "is not held.",
            "FACTOR=KIND",
        ),
    ] = None
    repair_cov: Annotated[
        bool, flag(_MARKET, "Set negative eigenvalues to zero.", name="--repair-cov")
    ] = False
    ignore_missing: Annotated[
        bool,
        flag(
            _MARKET,
            "Hold fixed the factors that the market lacks, and leave out an export's rows that "
            "cannot be priced.",
            name="--ignore-missing",
        ),
    ] = False
    rate: Annotated[
        str, flag(_BOOK, "The interest rate for pricing options: 0.02 or 2%.", "NUMBER")
    ] = "0"
    vol_factor: Annotated[
        Repeated, flag(_BOOK, "For options that name none: VIX, or SPX=VIX.", "FACTOR")
    ] = None
    no_ageing: Annotated[
        bool, flag(_BOOK, "Apply the horizon's move at once.", name="--no-ageing")
    ] = False
    smile: Annotated[
        bool, flag(_BOOK, "Slide volatilities along the skew as spot moves.", name="--smile")
    ] = False
    quotes: Annotated[
        Repeated, flag(_BOOK, "Today's chain, for the smile and for missing volatilities.", "FILE")
    ] = None
    vol_surface: Annotated[
        Repeated, flag(_BOOK, "A history of surfaces, for skew and term factors.", "NAME=FILE")
    ] = None
    timing: Annotated[
        str, flag(_BOOK, "early, or late: the move comes after options have expired.", "WHEN")
    ] = "early"
    base_currency: Annotated[
        str | None, flag(_BOOK, "The currency of the P&L, and of holdings' values.", "CODE")
    ] = None
    fx: Annotated[
        Repeated, flag(_BOOK, "A currency's price: EUR=EUR_USD, or JPY=1/USDJPY.", "CODE=COLUMN")
    ] = None
    surface: Annotated[
        str, flag(_BOOK, "For a table of scenarios: polynomial or loess.", "NAME")
    ] = "polynomial"

    @property
    def pricing(self) -> Pricing:
        by_underlying = pairs(self.vol_factor, "--vol-factor", bare=True)
        if "" in by_underlying and len(by_underlying) > 1:
            raise InputError("Give --vol-factor once for all options, or once for each underlying.")
        vol_factor = by_underlying.get("") or by_underlying or None
        return Pricing(
            self.horizon,
            number(self.rate, "--rate"),
            not self.no_ageing,
            vol_factor,
            self.base_currency and self.base_currency.strip(),
            self.surface,
            pairs(self.shock, "--shock"),
            self.ignore_missing,
            self.smile,
            self.timing,
        )

    def load(
        self, inputs: Inputs, book: str, moves: Sequence[Move] = (), others: Sequence[BookFile] = ()
    ) -> Case:
        books = [read_book(inputs, book, self.pricing), *others]
        source = MarketSource(
            files=self.market or (),
            cov=self.cov,
            as_of=self.as_of,
            horizon=self.horizon,
            distribution=self.distribution,
            estimator=self.estimator,
            df=self.df,
            start=self.start,
            end=self.end,
            repair=self.repair_cov,
            ignore_missing=self.ignore_missing,
            more_shocks=implied_shocks(moves) | pairs(self.shock, "--shock"),
            extras=Extras(
                {code.upper(): column for code, column in pairs(self.fx, "--fx").items()},
                self.quotes or (),
                self.vol_surface or (),
            ),
        )
        models, market, known = load_case(inputs, books, source)
        if not any(each.prices_options for each in books) and self.pricing.for_options:
            inputs.notes.append(
                "--rate, --vol-factor, --no-ageing, --smile and --timing apply only to positions."
            )
        held = declared_shocks(models[0])
        if clashes := [n for n, kind in self.pricing.shocks.items() if held.get(n, kind) != kind]:
            raise InputError(
                f"--shock cannot change {listing(clashes)}: the book sets its kind of change."
            )
        return Case(models, market, as_views(moves, models[0], market), known)


@dataclass(frozen=True)
class VarCaseOptions(CaseOptions):
    distribution: Annotated[
        str, flag(_MARKET, "As for worst. By default filtered, or gaussian with --cov.", "NAME")
    ] = ""

    def __post_init__(self) -> None:
        usual = "gaussian" if self.cov or self.estimator else "student-t" if self.df else "filtered"
        object.__setattr__(self, "distribution", self.distribution or usual)


@dataclass(frozen=True)
class RegionOptions:
    alpha: Annotated[
        float | None, flag(None, "The probability of the region. By default 0.99.", "LEVEL")
    ] = None
    radius: Annotated[
        str | None,
        flag(
            None, "The region's radius instead; or var, at which a linear book loses its VaR.", "R"
        ),
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        radius = (
            self.radius if self.radius in (None, "var") else number(self.radius or "", "--radius")
        )
        if isinstance(radius, float) and self.alpha is not None:
            raise InputError("Give --alpha or --radius, not both.")
        return {"alpha": 0.99 if self.alpha is None else self.alpha, "radius": radius}


@dataclass(frozen=True)
class SearchOptions:
    view: Annotated[
        Repeated, flag(_SEARCH, "Such as VIX=+50% or 'UST10Y - UST2Y >= 25bp'.", "MOVE")
    ] = None
    bound: Annotated[
        Repeated,
        flag(
            _SEARCH,
            "Such as SPX=-20%:10%; or history, for each factor's own record.",
            "FACTOR=LOW:HIGH",
        ),
    ] = None
    method: Annotated[str, flag(_SEARCH, f"{', '.join(SOLVERS)}.", "NAME")] = "auto"
    budget: Budget = None
    gap: Annotated[
        str | None, flag(_SEARCH, "Prove the answer to within this share, such as 1%.", "SHARE")
    ] = None
    seed: Annotated[int, flag(_SEARCH, "Of every random step.", "N")] = 0
    jobs: Jobs = None

    @property
    def keeps_to_record(self) -> bool:
        return _RECORD in (self.bound or ())

    def limits(self, case: Case) -> list[View]:
        record = within_record(case.models[0], case.market) if self.keeps_to_record else []
        return [*case.views, *record]

    @property
    def moves(self) -> list[Move]:
        bounds = [
            side for each in self.bound or () if each != _RECORD for side in Move.parse_bound(each)
        ]
        return [*(Move.parse(each, "--view") for each in self.view or ()), *bounds]

    @property
    def keywords(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "budget": self.budget,
            "seed": self.seed,
            "n_jobs": self.jobs,
            "gap": None if self.gap is None else number(self.gap, "--gap"),
        }
