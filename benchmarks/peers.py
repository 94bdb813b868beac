"""Reverse stress beside OpenTURNS, where it is the search for FORM's design point."""

import numpy as np

import stressopt as so
from benchmarks.measuring import timed
from tests.support import oracles
from tests.support.books import hedged_book

BOOKS = 20


def design_distance(book, market, loss, solver_name, multi):
    """In whitened space, with the P&L scaled to 1, its analytic gradient, and batched calls."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    root, size = oracles.whitener(book, market), len(book.factors)

    def values(z):
        return book.pnl(np.atleast_2d(z) @ root.T)[:, None] / loss

    def gradient(z):
        return (book.pnl_and_gradient(np.atleast_2d(z) @ root.T)[1] @ root).T / loss

    function = ot.PythonFunction(size, 1, func_sample=values, gradient=gradient)
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size))), ot.Less(), -1.0
    )
    solver = getattr(ot, solver_name)()
    solver.setMaximumCallsNumber(20_000)
    solver.setMaximumIterationNumber(1_000)
    solver.setCheckStatus(False)
    # A hedged book has no slope at the mean, which would stop any gradient method there.
    solver.setStartingPoint(0.3 * np.random.default_rng(0).standard_normal(size))
    try:
        with np.errstate(all="ignore"):
            algorithm = (ot.MultiFORM if multi else ot.FORM)(solver, event)
            algorithm.run()
    except (RuntimeError, TypeError, ValueError):
        return np.inf
    found = algorithm.getResult().getFORMResultCollection() if multi else [algorithm.getResult()]
    points = [np.array(each.getStandardSpaceDesignPoint()) for each in found]
    return min((np.linalg.norm(z) for z in points if values(z)[0, 0] <= -0.999), default=np.inf)


def reverse_stress():
    rivals = {
        f"{'MultiFORM' if multi else 'FORM'}, {solver}": (solver, multi)
        for multi in (False, True)
        for solver in ("AbdoRackwitz", "Cobyla")
    }
    for underlyings in (1, 5, 20):
        cases = [hedged_book(underlyings, seed) for seed in range(BOOKS)]
        cases = [(*case, loss) for case in cases if (loss := so.value_in_stress(*case).loss) > 0]
        runs = {
            "stressopt": [
                timed(lambda case=case: so.reverse_stress(*case).distance) for case in cases
            ]
        }
        for name, options in rivals.items():
            runs[name] = [
                timed(lambda c=case, o=options: design_distance(*c, *o)) for case in cases
            ]
        nearest = np.min([[distance for _, distance in run] for run in runs.values()], axis=0)
        for name, run in runs.items():
            seconds, distances = np.transpose(run)
            yield (
                f"{2 * underlyings} factors, {name}: the nearest (to 0.5%) on "
                f"{(distances <= 1.005 * nearest).sum()} "
                f"of {len(cases)} books, {seconds.mean():.3f} s a book (median "
                f"{np.median(seconds):.3f})"
            )
