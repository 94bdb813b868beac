"""What a book's file is given in order to become a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.pnl.options.positions import VolFactor
from stressopt.pnl.options.volatility.smile import Smile
from stressopt.pnl.options.volatility.surface import VolSurface


@dataclass(frozen=True)
class Pricing:
    """What the command line says about valuing a book."""

    horizon: int | None = None
    rate: float = 0.0
    ageing: bool = True
    vol_factor: VolFactor = None
    base_currency: str | None = None
    surface: str = "polynomial"
    shocks: Mapping[str, str] = field(default_factory=dict)
    ignore_missing: bool = False
    smile: bool = False
    timing: str = "early"

    @property
    def for_options(self) -> bool:
        return bool(
            self.rate or self.vol_factor or not self.ageing or self.smile or self.timing != "early"
        )


@dataclass
class Shared:
    """What the run's first option book settles for the others, such as a hedge's candidates."""

    currency: str | None = None
    smile: Smile | None = None


@dataclass(frozen=True)
class Market:
    """Levels up to the as-of date, where there are any. `chained` ones are not real levels.

    `window` chooses from `every_date` what to estimate on.
    """

    levels: pd.DataFrame | None
    as_of: pd.Timestamp | None
    chained: tuple[str, ...] = ()
    every_date: pd.DataFrame = field(default_factory=pd.DataFrame)
    window: Mapping[str, Any] = field(default_factory=dict)
    quotes: pd.DataFrame | None = None
    surfaces: tuple[VolSurface, ...] = ()
    shared: Shared = field(default_factory=Shared)


@dataclass(frozen=True)
class BookFile:
    """`wanted` are the market's columns that it can use; `rates` must be decimals."""

    wanted: tuple[str, ...]
    build: Callable[[Market], PnLModel]
    rates: tuple[str, ...] = ()
    in_shifts: bool = False
    prices_options: bool = False

    @classmethod
    def of(
        cls, model: PnLModel, rates: tuple[str, ...] = (), in_shifts: bool = False
    ) -> "BookFile":
        return cls(tuple(declared_shocks(model)), lambda _: model, rates, in_shifts)
