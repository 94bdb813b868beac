"""Everything that a user says about a run on a book, whether by flags, a file or keywords."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

from stressopt.base.checks import DateLike
from stressopt.base.shocks import DEFAULT_HORIZON
from stressopt.errors import InputError
from stressopt.factors.registry import DISTRIBUTIONS
from stressopt.io.inputs import READING, Inputs
from stressopt.io.sources import Source
from stressopt.pnl.model import PnLModel
from stressopt.run import typed
from stressopt.run.flags import Flag, declared, flag_of
from stressopt.run.moves import Move
from stressopt.run.typed import Amount, Day, File, Files, Number, Switch, Texts, Word
from stressopt.solvers.registry import SOLVERS
from stressopt.stress.core.study import IN_WORDS, Radius

_RECORD = "history"
_USUAL_ALPHA = 0.99


def _vol_factor(given: object, flag: str) -> str | Mapping[str, str] | None:
    by_underlying = typed.pairs(given, flag, bare=True)
    if "" in by_underlying and len(by_underlying) > 1:
        raise InputError(f"Give {flag} once for all options, or once for each underlying.")
    return by_underlying.get("") or by_underlying or None


def _fx(given: object, flag: str) -> dict[str, str]:
    return {code.upper(): column for code, column in typed.pairs(given, flag).items()}


def _other_book(given: object, flag: str) -> Source | PnLModel:
    return given if isinstance(given, PnLModel) else typed.file(given, flag)


def _radius(given: object, flag: str) -> float | str:
    return str(given) if given in IN_WORDS else typed.number(given, flag)


_market = partial(Flag, panel="Market")
_book = partial(Flag, panel="Book")
_search = partial(Flag, panel="Search")
_day = partial(Flag, panel="The desk's day")
_OtherBook = Annotated[Source | PnLModel | None, _other_book]
Jobs = Annotated[int | None, Flag("Worker processes; -1 for every core.", "N")]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is a flag, a key of a config file, and a keyword of `load` or `review`.

    None leaves a matter to the run, so that what the user states can be told from a default.
    """

    auto: Annotated[Switch, Flag("Make every choice that no flag states.")] = False

    market: Annotated[
        Files, _market("Levels by date. May be repeated, and named: SPX=FILE.", "FILE")
    ] = ()
    download: Annotated[
        Switch, _market("Fetch what no file gives from Yahoo, which is sent the book's tickers.")
    ] = False
    cov: Annotated[File, _market("A covariance that already covers the horizon.", "FILE")] = None
    events: Annotated[File, _market("Dividends and earnings, past and to come.", "FILE")] = None
    as_of: Annotated[Day, _market("Today. By default the market's last date.", "DATE")] = None
    horizon: Annotated[int | None, _market("Business days. By default 10.", "DAYS")] = None
    distribution: Annotated[
        Word,
        _market(
            f"{', '.join(DISTRIBUTIONS)}, or file.py:name. By default gaussian; or filtered, for "
            "a VaR from --market and under --auto.",
            "NAME",
        ),
    ] = None
    estimator: Annotated[Word, _market("For gaussian: sample, ewma or ledoit-wolf.", "NAME")] = None
    df: Annotated[float | None, _market("For student-t: its degrees of freedom.", "NUMBER")] = None
    start: Annotated[
        DateLike | None, _market("Estimate from this date, as for a stressed period.", "DATE")
    ] = None
    end: Annotated[DateLike | None, _market("Estimate up to this date.", "DATE")] = None
    shock: Annotated[
        Mapping[str, str],
        typed.pairs,
        _market(
            "log, simple or absolute: for a table of scenarios, or to add a factor that is not "
            "held.",
            "FACTOR=KIND",
        ),
    ] = field(default_factory=dict)
    repair_cov: Annotated[Switch, _market("Set negative eigenvalues to zero.")] = False
    ignore_missing: Annotated[
        Switch,
        _market("Hold fixed what the market lacks, and leave out what cannot be priced."),
    ] = False

    rate: Annotated[
        Number, _book("For options: 0.02 or 2%. By default what marks imply, else 0.", "NUMBER")
    ] = None
    vol_factor: Annotated[
        str | Mapping[str, str] | None,
        _vol_factor,
        _book("For options that name none: VIX, or SPX=VIX.", "FACTOR"),
    ] = None
    no_ageing: Annotated[Switch, _book("Apply the horizon's move at once.")] = False
    smile: Annotated[
        bool | None, typed.switch, _book("Slide volatilities along the skew as spot moves.")
    ] = None
    quotes: Annotated[
        Files, _book("Today's chain, for the smile and for missing volatilities.", "FILE")
    ] = ()
    vol_surface: Annotated[
        Files, _book("A history of surfaces, for skew and term factors.", "NAME=FILE")
    ] = ()
    timing: Annotated[
        str, _book("early, or late: the move comes after options have expired.", "WHEN")
    ] = "early"
    base_currency: Annotated[Word, _book("That of the P&L, and of holdings.", "CODE")] = None
    fx: Annotated[
        Mapping[str, str],
        _fx,
        _book("A currency's price: EUR=EUR_USD, or JPY=1/USDJPY.", "CODE=COLUMN"),
    ] = field(default_factory=dict)
    surface: Annotated[str, _book("For scenarios: polynomial or loess.", "NAME")] = "polynomial"

    alpha: Annotated[float | None, Flag("The confidence level. By default 0.99.", "LEVEL")] = None
    radius: Annotated[
        Radius,
        _radius,
        Flag(
            "The region's radius; or effective, to fit the book; or var, at which a linear book "
            "loses its VaR.",
            "R",
        ),
    ] = None
    limit: Annotated[
        Amount, Flag("Exit with status 3 if the VaR exceeds it; in worst, the loss.", "AMOUNT")
    ] = None
    samples: Annotated[
        int | None, Flag("The most draws for a VaR, or for a probability (0 for none).", "N")
    ] = None
    scenario_file: Annotated[File, Flag("Named scenarios: moves, or dates.", "FILE")] = None
    jobs: Jobs = None

    view: Annotated[Texts, _search("Such as VIX=+50% or 'UST10Y - UST2Y >= 25bp'.", "MOVE")] = ()
    bound: Annotated[
        Texts,
        _search("Such as SPX=-20%:10%; or history, for each one's record.", "FACTOR=LOW:HIGH"),
    ] = ()
    method: Annotated[str, _search(f"{', '.join(SOLVERS)}.", "NAME")] = "auto"
    budget: Annotated[int | None, _search("The most calls of a slow pricer.", "N")] = None
    gap: Annotated[Number, _search("Prove the answer to within this, such as 1%.", "SHARE")] = None
    seed: Annotated[int, _search("Of every random step.", "N")] = 0

    loss: Annotated[Number, _day("Also find the likeliest way to lose this.", "AMOUNT")] = None
    nav: Annotated[Amount, _day("Also show risk as a share of this.", "AMOUNT")] = None
    title: Annotated[Word, _day("Of the report.", "TEXT")] = None
    previous: Annotated[_OtherBook, _day("Explain the change since this book.", "BOOK")] = None
    previous_as_of: Annotated[
        Day, _day("Its date. By default its own, or the day before.", "DATE")
    ] = None
    limits: Annotated[File, _day("Limits: scope, measure and amount.", "FILE")] = None
    trade: Annotated[_OtherBook, _day("A proposed trade, laid out as a book.", "FILE")] = None

    def __post_init__(self) -> None:
        if isinstance(self.radius, float) and self.alpha is not None:
            raise InputError("Give --alpha or --radius, not both.")

    @property
    def days(self) -> int:
        """The horizon of a book that states none of its own."""
        return DEFAULT_HORIZON if self.horizon is None else self.horizon

    @property
    def historical(self) -> "Settings":
        """With filtered history as the distribution, unless another is stated or implied."""
        if self.distribution or self.cov or self.estimator:
            return self
        return replace(self, distribution="student-t" if self.df else "filtered")

    @property
    def confidence(self) -> float:
        return _USUAL_ALPHA if self.alpha is None else self.alpha

    @property
    def keeps_to_record(self) -> bool:
        return _RECORD in self.bound

    @property
    def moves(self) -> list[Move]:
        """The views and bounds."""
        sides = (side for each in self.bound if each != _RECORD for side in Move.parse_bound(each))
        return [*(Move.parse(each, "--view") for each in self.view), *sides]


def _in(panel: partial[Flag]) -> list[str]:
    title = panel.keywords["panel"]
    return [name for name, each in declared(Settings).items() if each.flag.panel == title]


OF_A_CASE = ["auto", *_in(_market), *_in(_book)]
"""The settings that shape a book or its market."""
OF_A_SEARCH = [*_in(_search), "jobs"]
OF_A_REVIEW = [*OF_A_CASE, *OF_A_SEARCH, *_in(_day), "alpha", "radius", "limit", "scenario_file"]


def inputs_of(**given: Any) -> Inputs:
    """How files are to be read. A dict renames from old to new, and text is NEW=OLD."""
    rename = typed.pairs(renaming := given.get("rename"), "--rename")
    return Inputs(
        {name: typed.pairs(given.get(name), flag_of(name), bare=True) for name in READING},
        rename if isinstance(renaming, Mapping) else {old: new for new, old in rename.items()},
    )
