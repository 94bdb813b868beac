"""A P&L surface by regression: a cross-validated polynomial, or any scikit-learn regressor."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, blocks, norms
from stressopt.base.findings import caution
from stressopt.base.quadratic import Quadratic
from stressopt.errors import InputError
from stressopt.pnl.surfaces.surface import Sample, Surface

_HIGHEST_DEGREE = 18  # enough for the kinks of a book on two factors
_MOST_TERMS = 1500  # the fit is cubic in their number
_PENALTIES = 10.0 ** np.arange(-10, 4)  # of the ridge: from none in effect to a flat surface
_WORTH_A_DEGREE = 0.97  # of the error, which a higher degree must get below
_MOST_BLENDED = 4  # high degrees, whose ripples then cancel
_BLEND_WITHIN = 2.0  # times the best error; a worse fit would spoil the blend
_LARGEST_PROBED = 60  # factors; the test for a quadratic prices every pair
_FURTHER = 1.4  # times as far out, to see whether the surface still falls
_FLAT = 0.3  # it is flat if that loses under this share of what coming this far did
_ENOUGH_BEYOND = 0.15  # with this share of the data as far out, the P&L itself may be flat
_GONE_FLAT = caution(
    "beyond-surface",
    "The surface has gone flat at this scenario, where it has few data, so it probably "
    "understates the loss. Fit it to draw_scenarios, or use the default polynomial.",
)


class RegressionSurface(Surface):
    """A P&L regressed on the factors' changes in a table of scenarios.

    Parameters
    ----------
    sample, error, what, shocks, horizon
        Supplied by `fit`, which is how to build one.

    Attributes
    ----------
    error, r_squared
        The root mean square error on scenarios left out of the fit, and the share of the variance
        explained there.
    degree, estimator
        The polynomial's degree, or else the fitted copy of the given estimator.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> moves = pd.DataFrame({"A": np.linspace(-1, 1, 50)})
    >>> round(so.RegressionSurface.fit(moves, moves["A"] ** 2).r_squared, 4)
    1.0
    """

    degree: int | None = None
    estimator: Any = None

    @classmethod
    def fit(
        cls,
        moves: pd.DataFrame,
        pnl: pd.Series,
        estimator: Any = None,
        *,
        degree: int | None = None,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
        seed: int = 0,
    ) -> "RegressionSurface":
        """Fit the P&L of each scenario to its factor changes.

        Parameters
        ----------
        moves
            A row for each scenario, and a column for each factor.
        pnl
            The P&L of each row.
        estimator
            Any scikit-learn regressor, of which a copy is fitted. By default a ridge
            polynomial, with its degree and penalty chosen by leave-one-out error.
        degree
            Fixes the polynomial's degree.
        shocks, horizon
            As in `Linear`.
        seed
            Of the estimator and its cross-validation.

        Returns
        -------
        RegressionSurface
            With its out-of-sample `error` and `r_squared`.

        Raises
        ------
        InputError
            If the scenarios are too few, or a factor never moves or moves as one with others.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> moves = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["A", "B"])
        >>> surface = so.RegressionSurface.fit(moves, moves["A"] - moves["B"] ** 2)
        >>> round(surface.revalue({"A": -1, "B": 1}), 4)
        -2.0
        """
        sample = Sample(moves, pnl)
        if estimator is None:
            polynomial = _best_polynomial(sample, degree)
            what = f"a polynomial of degree {polynomial.degree}"
            surface = _PolynomialSurface(sample, polynomial.error, what, shocks, horizon)
            surface.degree, surface._polynomial = polynomial.degree, polynomial
            return surface
        if degree is not None:
            raise InputError(
                "degree belongs to the default polynomial: give it or an estimator, not both."
            )
        fitted, error = _cross_validated(estimator, sample, seed)
        other = cls(sample, error, f"a {type(fitted).__name__}", shocks, horizon)
        other.estimator = fitted
        return other

    def pnl(self, x: Array) -> Array:
        table = pd.DataFrame(np.asarray(x, dtype=float), columns=list(self.factors))
        return np.asarray(self.estimator.predict(table), dtype=float).reshape(len(x))

    def cautions(self, x: Array) -> Sequence[str]:
        """Trees repeat their last leaf's mean where the data thin out, however the P&L goes on."""
        sample = self._sample
        stretches = np.array([1.0, _FURTHER, 1 / _FURTHER])[:, None]
        here, further, nearer = self.pnl(sample.mean + stretches * (x - sample.mean))
        as_far = (norms(sample.u) >= norms(sample.whitened(x))).mean()
        has_gone_flat = here - further < _FLAT * (nearer - here) and as_far < _ENOUGH_BEYOND
        found = super().cautions(x)
        return [*found, _GONE_FLAT] if self.estimator is not None and has_gone_flat else found

    def quadratic_form(self) -> Quadratic | None:
        return self._form

    @cached_property
    def _form(self) -> Quadratic | None:
        """The quadratic through a few points, if it is the surface everywhere."""
        size, sample = len(self.factors), self._sample
        if size > _LARGEST_PROBED and self.degree not in (1, 2):
            return None
        steps, (i, j) = np.diag(sample.x.std(axis=0)), np.triu_indices(size, k=1)
        values = self.pnl(sample.mean + np.vstack([np.zeros(size), steps, -steps]))
        here, up, down = values[0], values[1 : size + 1], values[size + 1 :]
        hessian = np.diag(up + down - 2 * here)
        if self.degree != 1 and size > 1:
            across = self.pnl(sample.mean + steps[i] + steps[j])
            hessian[i, j] = hessian[j, i] = across - up[i] - up[j] + here
        tolerance = 1e-8 * np.ptp(sample.pnl)
        is_curved = np.abs(hessian).max() > tolerance
        local = Quadratic(float(here), (up - down) / 2, hessian if is_curved else None)
        to_local = np.linalg.inv(steps)
        form = local.substitute(-to_local @ sample.mean, to_local)
        far_out = sample.mean + 3 * (sample.x[:: len(sample.x) // 10] - sample.mean)
        tests = np.vstack([sample.x, far_out])
        miss = np.abs(form.value(tests) - self.pnl(tests)).max()
        return form if miss <= 100 * tolerance else None


class _PolynomialSurface(RegressionSurface):
    _polynomial: "_Polynomial"

    def pnl(self, x: Array) -> Array:
        return self.pnl_and_gradient(x)[0]

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        return self._polynomial.value_and_gradient(x)


def _cross_validated(estimator: Any, sample: Sample, seed: int) -> tuple[Any, float]:
    from sklearn.base import clone
    from sklearn.model_selection import KFold, cross_val_predict

    is_regressor = all(hasattr(estimator, name) for name in ("fit", "predict", "get_params"))
    if isinstance(estimator, type) or not is_regressor:
        raise InputError(
            f"estimator must be a scikit-learn regressor, such as Ridge(); not {estimator!r:.60}."
        )
    estimator = clone(estimator)
    for name, value in estimator.get_params().items():
        if name.endswith("random_state") and value is None:
            estimator.set_params(**{name: seed})
    table = pd.DataFrame(sample.x, columns=sample.factors)
    folds = KFold(5, shuffle=True, random_state=seed)
    misses = cross_val_predict(estimator, table, sample.pnl, cv=folds).ravel() - sample.pnl
    return estimator.fit(table, sample.pnl), float(np.sqrt(np.mean(misses**2)))


class _Polynomial:
    """Every monomial of the whitened factors up to `degree`, each a lower one times a factor."""

    def __init__(self, sample: Sample, degree: int) -> None:
        self._sample, self.degree = sample, degree
        size = len(sample.factors)
        by_order = [list(combinations_with_replacement(range(size), n)) for n in range(degree + 1)]
        terms = [term for group in by_order for term in group]
        place = {term: at for at, term in enumerate(terms)}
        self._steps = [
            (np.array([place[term[:-1]] for term in group]), np.array([term[-1] for term in group]))
            for group in by_order[1:]
        ]
        design = self._monomials(sample.u)[:, 1:]
        deviation = design.std(axis=0) + 1e-12
        intercept, slopes, self.error = _ridge(design / deviation, sample.pnl)
        # Column 0 gives the value, and the others its derivative in each whitened factor.
        self._coefficients = np.zeros((len(terms), 1 + size))
        self._coefficients[:, 0] = np.r_[intercept, slopes / deviation]
        for term, coefficient in zip(terms, self._coefficients[:, 0], strict=True):
            for at, factor in enumerate(term):
                self._coefficients[place[term[:at] + term[at + 1 :]], 1 + factor] += coefficient

    def blend(self, others: list["_Polynomial"]) -> None:
        """Become the mean of this polynomial and others of lower degree."""
        for other in others:
            self._coefficients[: len(other._coefficients)] += other._coefficients
        self._coefficients /= 1 + len(others)
        # The error of a mean is at most the mean of the errors.
        self.error = float(np.mean([each.error for each in (self, *others)]))

    def value_and_gradient(self, x: Array) -> tuple[Array, Array]:
        u, both = self._sample.whitened(x), np.empty((len(x), self._coefficients.shape[1]))
        for rows in blocks(len(x), 500_000 // len(self._coefficients)):
            both[rows] = self._monomials(u[rows]) @ self._coefficients
        return both[:, 0], both[:, 1:] @ self._sample.whitening.T

    def _monomials(self, u: Array) -> Array:
        columns = np.ones((len(u), 1))
        for lower, factor in self._steps:
            columns = np.hstack([columns, columns[:, lower] * u[:, factor]])
        return columns


def _ridge(design: Array, pnl: Array) -> tuple[float, Array, float]:
    """The intercept, slopes and leave-one-out error, at the penalty where that is least.

    Older releases of scikit-learn's RidgeCV lose the small penalties that exact data need.
    """
    mean, centred = design.mean(axis=0), pnl - pnl.mean()
    left, sizes, right = np.linalg.svd(design - mean, full_matrices=False)
    kept, along = sizes**2 / (sizes**2 + _PENALTIES[:, None]), centred @ left
    leverage = kept @ (left**2).T + 1 / len(pnl)
    misses = (centred - (kept * along) @ left.T) / np.maximum(1 - leverage, 1e-12)
    errors = np.sqrt((misses**2).mean(axis=1))
    slopes = (sizes / (sizes**2 + _PENALTIES[errors.argmin()]) * along) @ right
    return float(pnl.mean() - mean @ slopes), slopes, float(errors.min())


def _best_polynomial(sample: Sample, degree: int | None) -> _Polynomial:
    def terms(order: int) -> int:
        return math.comb(len(sample.factors) + order, order)

    if degree is not None:
        if terms(checks.whole(degree, "degree")) >= len(sample.pnl):
            raise InputError(
                f"Degree {degree} has {terms(degree):,} terms, too many for "
                f"{len(sample.pnl):,} scenarios."
            )
        return _Polynomial(sample, degree)
    tried = [best := _Polynomial(sample, 1)]
    for order in range(2, _HIGHEST_DEGREE + 1):
        exact = best.error <= 1e-7 * sample.pnl.std()
        too_many = terms(order) > min(_MOST_TERMS, 0.7 * len(sample.pnl))
        if exact or too_many or order > best.degree + 4:
            break
        tried.append(_Polynomial(sample, order))
        if tried[-1].error < _WORTH_A_DEGREE * best.error:
            best = tried[-1]
    if best.degree <= 3:
        return best
    # High degrees each ripple in their own way where the data thin out, and a blend steadies that.
    good = sorted(tried, key=lambda each: each.error)[:_MOST_BLENDED]
    close = (each for each in good if each.error <= _BLEND_WITHIN * best.error)
    *lower, highest = sorted(close, key=lambda each: each.degree)
    highest.blend(lower)
    return highest
