"""A model seen from outside: weighted, on a wider list of factors, and with its calls checked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Indices, Mask, Stencil
from stressopt.base.findings import Finding, as_cautions
from stressopt.base.labels import listing, locate
from stressopt.base.quadratic import Quadratic
from stressopt.errors import ModelError
from stressopt.pnl import guard
from stressopt.pnl.description import CacheCheck
from stressopt.pnl.model import (
    GREEKS,
    PnLModel,
    check_caches,
    declared_shocks,
    describe,
    has_gradient,
    has_parts,
    has_positions,
    slopes_of,
)
from stressopt.pnl.polynomial import QuadraticModel


class Embedded(PnLModel):
    """`weight` times `model`, as a function of the factors in `shocks`.

    `shocks` may hold more factors than the model, in any order. Those of the model that it
    lacks are held fixed. Log changes are converted exactly for a model that takes simple ones.
    """

    shocks: Mapping[str, str]

    def __init__(
        self, model: PnLModel, shocks: Mapping[str, str] | None = None, weight: float = 1.0
    ) -> None:
        inside = describe(model)
        self.model, own = model, inside.shocks
        self.weight = checks.finite(weight, "A model's weight")
        self._describe_as(replace(inside.scaled(self.weight), shocks=dict(shocks or own)))
        self.curvature_is_estimate = model.curvature_is_estimate
        self._own_factors = tuple(own)
        outer = {name: at for at, name in enumerate(self.factors)}
        inner = {name: at for at, name in enumerate(own)}
        self._inwards = np.array([outer.get(name, -1) for name in inner])
        self._outwards = np.array([inner.get(name, -1) for name in outer])
        self._shared = len(inner.keys() & outer.keys())
        self._from_log = np.flatnonzero([self.shocks.get(n, k) != k for n, k in own.items()])

    def pnl(self, x: Array) -> Array:
        return self.weight * self._own_pnl(self._narrow(x))

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        return self._slopes(x, Stencil(np.full(len(self.factors), 1e-6)))

    def quadratic_form(self) -> Quadratic | None:
        given = self.model.quadratic_form()
        if given is None or len(self._from_log):
            return None
        form = _checked_form(given, len(self._own_factors))
        if self._own_factors != self.factors:
            hessian = form.hessian
            if hessian is not None:
                hessian = self._widen(self._widen(hessian).T)
            form = Quadratic(form.constant, self._widen(form.linear), hessian)
        return form if self.weight == 1 else form.scaled(self.weight)

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        proxy = self.model.proxy(self._narrow(lower), self._narrow(upper))
        return None if proxy is None else Embedded(proxy, self.shocks, self.weight)

    def additive_terms(self) -> Sequence[PnLModel] | None:
        with guard.hook("additive_terms", "a list of models, or None"):
            terms, wrapped = list(self.model.additive_terms() or ()), []
        for term in terms:
            own = declared_shocks(term)
            locate(own, self._own_factors, "the factors of the model that this term belongs to")
            converted = [self.shocks.get(name, kind) != kind for name, kind in own.items()]
            form = Embedded(term).quadratic_form() if any(converted) else None
            for piece in [term] if form is None else _by_converted(own, form, np.array(converted)):
                moving = [name for name in piece.factors if name in self.shocks]
                shocks = {name: self.shocks[name] for name in moving or self.factors[:1]}
                wrapped.append(Embedded(piece, shocks, self.weight))
        return wrapped or None

    def curvature_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        lower, upper = self._narrow(lower), self._narrow(upper)
        bounds = self._curvature_in_logs if len(self._from_log) else self.model.curvature_bounds
        with guard.hook("curvature_bounds", "two arrays in the shape of lower, or None"):
            if (found := bounds(lower, upper)) is None:
                return None
            if isinstance(found, np.ndarray) and found.ndim <= lower.ndim:
                raise ValueError("it returned one array")
            # With no weight, even an infinite curvature counts for nothing.
            weighted = (self.weight * np.asarray(each) if self.weight else 0.0 for each in found)
            least, greatest = (self._widen(np.broadcast_to(each, lower.shape)) for each in weighted)
        if np.isnan(least).any() or np.isnan(greatest).any():
            raise ModelError("The model's curvature_bounds returned NaN.")
        return (least, greatest) if self.weight > 0 else (greatest, least)

    def kink_points(self) -> Mapping[str, Array]:
        converted, kinks = {self._own_factors[at] for at in self._from_log}, {}
        with guard.hook("kink_points", "by factor, a row of places and a row of jumps in slope"):
            for name, given in self.model.kink_points().items():
                found = np.asarray(given, dtype=float)
                if name not in self._own_factors or found.ndim != 2 or not np.isfinite(found).all():
                    raise ValueError(f"{name} is no factor, or has no rows of finite numbers")
                places, jumps = found[:, found[0] > -1] if name in converted else found
                if name in converted:
                    places, jumps = np.log1p(places), jumps * (1 + places)
                kinks[name] = np.array([places, self.weight * jumps])
        return {name: each for name, each in kinks.items() if name in self.shocks}

    def scenario_cost(self) -> int:
        with guard.hook("scenario_cost", "a number that is not negative"):
            if (cost := self.model.scenario_cost()) < 0:
                raise ValueError(f"it returned {cost}")
            return max(ceil(cost), 1)

    def greeks_by_underlying(self) -> pd.DataFrame | None:
        with guard.hook("greeks_by_underlying", f"a table of {listing(GREEKS)}, or None"):
            if (given := self.model.greeks_by_underlying()) is None:
                return None
            names = [*GREEKS, *given.columns.intersection(["dv01"])]
            if not np.isfinite(table := given.loc[:, names].astype(float)).all(axis=None):
                raise ValueError("it holds NaN or infinity")
        return self.weight * table

    def breakdown(self, x: Array) -> pd.DataFrame:
        return self.weight * self.model.breakdown(self._narrow(x))

    def position_underlyings(self, x: Array) -> Sequence[str]:
        with guard.hook("position_underlyings", "a name for each column of breakdown"):
            return list(self.model.position_underlyings(self._narrow(x)))

    def split_by_desk(self) -> Mapping[str, PnLModel]:
        desks = self.model.split_by_desk()
        return {name: Embedded(desk, self.shocks, self.weight) for name, desk in desks.items()}

    def cautions(self, x: Array) -> list[Finding]:
        return as_cautions(list(self.model.cautions(self._narrow(x))))

    def _curvature_in_logs(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """By the chain rule, which needs the slope too: so only for a quadratic form."""
        if (form := Embedded(self.model).quadratic_form()) is None:
            return None
        hessian = form.matrix
        slope = form.linear + 0.5 * (lower + upper) @ hessian
        range_of_slope, own = 0.5 * (upper - lower) @ np.abs(hessian), np.diag(hessian)
        in_logs = np.isin(np.arange(len(own)), self._from_log)
        # With g the growth of the level, it is g (slope + g own), and each part has its extremes.
        extremes = []
        for outer, inner, side in product((lower, upper), (lower, upper), (-1, 1)):
            converted = (1 + outer) * (slope + side * range_of_slope + (1 + inner) * own)
            extremes.append(np.where(in_logs, converted, own))
        return np.min(extremes, axis=0), np.max(extremes, axis=0)

    def _has_positions(self) -> bool:
        return has_positions(self.model)

    def _check_caches(self) -> list[CacheCheck]:
        return check_caches(self.model)

    def _has_gradient(self) -> bool:
        return has_gradient(self.model)

    def _slopes(self, x: Array, stencil: Stencil) -> tuple[Array, Array]:
        own, names = self._narrow(x), self._own_factors
        if not self._has_gradient():
            edges = stencil.lower, stencil.upper
            lower, upper = (self._narrow(np.broadcast_to(e, len(self.factors))) for e in edges)
            stencil = Stencil(self._select(stencil.steps), lower, upper, stencil.central)
        if not (self._has_gradient() or has_parts(self.model)):
            values, slopes = stencil.differentiate(self._own_pnl, own)
        else:
            pair = guard.call(lambda rows: slopes_of(self.model, rows, stencil), names, own)
            values, slopes = guard.checked_slopes(pair, names, own)
        if len(self._from_log):
            slopes[:, self._from_log] *= 1 + own[:, self._from_log]
        return self.weight * values, self._widen(self.weight * slopes)

    def _own_pnl(self, own: Array) -> Array:
        return guard.values(self.model.pnl, self._own_factors, own)

    def _select(self, x: Array) -> Array:
        return _gather(np.asarray(x, dtype=float), self._inwards, self._shared)

    def _narrow(self, x: Array) -> Array:
        own = self._select(x)
        if len(self._from_log):
            own[..., self._from_log] = np.expm1(own[..., self._from_log])
        return own

    def _widen(self, own: Array) -> Array:
        return _gather(own, self._outwards, self._shared)


def _by_converted(shocks: Mapping[str, str], form: Quadratic, converted: Mask) -> list[PnLModel]:
    """A quadratic in pieces: one for each factor to convert, or pair with one, and the rest."""
    names, hessian = np.array(list(shocks), dtype=object), form.matrix
    rest = np.flatnonzero(~converted)
    pieces: list[tuple[Any, Array, Array]] = []
    if len(rest):
        pieces.append((rest, form.linear[rest], hessian[np.ix_(rest, rest)]))
    for i in np.flatnonzero(converted):
        pieces.append(([i], form.linear[[i]], hessian[i, i].reshape(1, 1)))
    for pair in np.argwhere(np.triu(hessian, k=1) * (converted | converted[:, None])):
        pieces.append((pair, np.zeros(2), hessian[tuple(pair)] * (1 - np.eye(2))))
    models: list[PnLModel] = []
    for at, linear, curved in pieces:
        piece = Quadratic(0.0 if models else form.constant, linear, curved)
        own = {name: shocks[name] for name in names[at]}
        models.append(QuadraticModel(tuple(own), piece, own, None))
    return models


def _gather(values: Array, columns: Indices, present: int) -> Array:
    """The given columns, with zeros where the column is -1. `present` counts the others."""
    taken = values.take(columns, axis=-1)
    return taken if present == len(columns) else np.where(columns < 0, 0.0, taken)


def _checked_form(given: Quadratic, width: int) -> Quadratic:
    constant, linear, hessian = Quadratic(*given)
    linear = np.asarray(linear, dtype=float)
    hessian = None if hessian is None else np.asarray(hessian, dtype=float)
    fits = hessian is None or (hessian.shape == (width, width) and np.isfinite(hessian).all())
    if not fits or linear.shape != (width,) or not np.isfinite([constant, *linear]).all():
        raise ModelError(
            f"quadratic_form must return a finite number, a ({width},) array, and a "
            f"({width}, {width}) array or None."
        )
    # Only the symmetric part shapes the P&L, and the solvers read just one triangle.
    symmetric = None if hessian is None else (hessian + hessian.T) / 2
    return Quadratic(float(constant), linear, symmetric)
