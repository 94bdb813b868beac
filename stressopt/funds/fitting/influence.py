"""Whether a curve is still significant without any one of its periods."""

import numpy as np

from stressopt.base.arrays import Array, Indices, Mask, blocks
from stressopt.funds.fitting import ragged
from stressopt.funds.fitting.curves import Curves
from stressopt.funds.fitting.regression import Design, significant
from stressopt.funds.method import Method

_REFITS_AT_ONCE = 15_000
"""So that their arrays stay in the processor's cache."""


def pivotal_periods(
    design: Design, centred: Array, present: Mask, curves: Curves, method: Method
) -> Indices:
    """For each curve, the period without which it is not significant; or -1 if there is none.

    Each curve is fitted again without each period. Of several, the one that matters most is given.
    `design` is of the whole window, and `centred` and `present` are (period, fund).
    """
    level = Method.significance if method.significance == 1 else method.significance
    found = np.full(len(curves.fund), -1)
    for some in blocks(len(found), _REFITS_AT_ONCE // len(centred)):
        fund, factor = curves.fund[some], curves.factor[some]
        shared = design.present[factor] * present.T[fund]
        terms = [*design.regressors[factor].transpose(1, 0, 2), centred.T[fund]]
        shares = ragged.products([shared, *(shared * each for each in terms)])
        whole = np.ones(len(centred))
        sums = {entry: (each @ whole)[:, None] - each for entry, each in shares.items()}
        _, df, r_squared, total_squares, _ = ragged.solve(sums, method)
        # Without its only move, a fund is constant, and rounding is all that is left to explain.
        r_squared *= total_squares > 1e-12 * curves.total_squares[some, None]
        fits = r_squared.ravel(), df.ravel(), sums[0, 0].ravel().astype(np.intp)
        fails = ~significant(*fits, method.degree, level).reshape(shared.shape) & (shared > 0)
        weakest = np.where(fails, r_squared, np.inf).argmin(axis=1)
        found[some] = np.where(fails.any(axis=1), weakest, -1)
    return found
