"""The search, and then a proof of its answer, for a P&L that is a sum of small terms."""

from dataclasses import replace

import numpy as np

from stressopt.base import progress
from stressopt.base.arrays import Array, length
from stressopt.errors import UnreachableLossError
from stressopt.solvers.bounds.groups import Groups
from stressopt.solvers.bounds.tree import Tree
from stressopt.solvers.problem import FEASIBLE, ON_REQUEST, Additive, Problem, Solver, Verdict
from stressopt.solvers.search import plan

DEFAULT_GAP = 0.01  # finer than a covariance is ever known
_NOT_ITS_TERMS = "the model's additive_terms do not add up to its pnl"
_NEGLIGIBLE = 0.01  # of the positions' gross move. The gap of a smaller loss is a share of this
_MARGIN = 0.95  # of the gap, so that the bound stays within it whatever the rounding

# Work is counted in European prices, of which one core does twenty to fifty million a second.
_ASKED_WORK = 6e9  # five minutes, for whoever named a gap
_DEFAULT_WORK = 1.8e9  # about half a minute, the longest that anyone should wait unasked
_SIDE_WORK = 4e7  # two seconds, where a proof is not what was wanted
_PROPOSAL_WORK = 1.2e8  # six seconds, where the tree alone can find the worst scenario
_SEARCH_WORK = 8e6  # charged for the search between two trees, so that their rounds end
_FAIR_TRIAL = 1 / 16  # of the work, after which a proof that cannot close in time is given up

_FEW_GROUPS = 25  # twenty underlyings, and what else their book holds
_ACCOUNT_GROUPS = 60  # likewise for fifty, if they hold no more than an account's contracts:
_ACCOUNT_COST = 6_000  # interval arithmetic is looser with each one that offsets another
_MOST_GROUPS = 300  # Newton's steps are cubic in their number
_FIRST_TABLE = 1_500  # prices for each contract before the first bound
_MOST_UNASKED = 1.5e8  # the work of that first table, beyond which a proof must be asked for
# Near-equal optima on cliffs are different scenarios, so look a little longer.
_GAP_ON_CLIFFS = 0.001
_CHEAP = 500  # a scenario's work, up to which that longer look costs next to nothing


def applies(problem: Problem) -> bool:
    is_solid = problem.is_round and not problem.boundary
    return problem.proves and is_solid and not isinstance(problem.objective.additive(), str)


def solve(problem: Problem) -> Verdict:
    additive = problem.objective.additive()
    assert isinstance(additive, Additive)
    return (_worst if problem.loss is None else _nearest)(problem, Groups(problem, additive))


def _adds_up(problem: Problem, additive: Additive) -> bool:
    """A subclass may have changed its P&L, and not the terms that it inherited."""
    points = np.random.default_rng(0).uniform(-1, 1, (2, problem.dimension))
    points = problem.ball(min(problem.radius, length(problem.origin) + 2)).project(points)
    changes = additive.offset + points @ additive.matrix.T
    values = [term.pnl(changes[:, term.factors]) for term in additive.terms]
    values.append(additive.quadratic.value(points))
    # The model is not asked beyond its bounds, which a projected point may pass by a hair.
    return bool(np.abs(sum(values) - problem.pnl(points)).max() <= FEASIBLE * np.abs(values).sum())


def _allowance(problem: Problem, groups: Groups, has_cliffs: bool) -> float:
    """The work to spend. A large book gets a little, if that is cheap or the search may miss."""
    first = _FIRST_TABLE * groups.costs.sum()
    if not problem.proves:  # only its scenarios are wanted
        return _PROPOSAL_WORK
    if problem.gap is not None:
        return max(_ASKED_WORK, 4 * first)
    is_account = groups.bounded_costs.sum() <= _ACCOUNT_COST
    if len(groups) <= (_ACCOUNT_GROUPS if is_account else _FEW_GROUPS) and first <= _MOST_UNASKED:
        return _DEFAULT_WORK
    return _SIDE_WORK + 2 * first if has_cliffs or first <= _SIDE_WORK / 16 else 0.0


def _obstacle(problem: Problem, groups: Groups, work: float) -> str:
    """Why there can be no proof, if there cannot."""
    if np.count_nonzero(groups.calls) > _MOST_GROUPS:
        return f"a proof takes at most {_MOST_GROUPS} underlyings"
    if not work:
        return f"a book of this size is only proved on request, {ON_REQUEST}"
    return "" if _adds_up(problem, groups.additive) else _NOT_ITS_TERMS


def _worst(problem: Problem, groups: Groups) -> Verdict:
    points, gap = plan.worst(problem), _MARGIN * (problem.gap or DEFAULT_GAP)
    found = float(problem.pnl(points[:1])[0])
    has_cliffs = groups.has_cliffs(problem.radius, abs(found))
    work = _allowance(problem, groups, has_cliffs)
    if obstacle := _obstacle(problem, groups, work):
        return Verdict(points, unproved=obstacle)
    aim = min(gap, _GAP_ON_CLIFFS) if has_cliffs and groups.costs.sum() <= _CHEAP else gap
    gross = problem.objective.gross()
    tree, rounding, interrupted = None, 1e-9 * gross, False

    def size(value: float) -> float:
        return max(abs(value), _NEGLIGIBLE * gross, 1e-300)

    try:
        tree = Tree(problem, groups, points[0], lambda value: value - aim * size(value) - rounding)
        while _goes_on(tree, work):
            tree.step()
            reached = (tree.value - tree.bound) / size(tree.value)
            progress.report(f"Proving the loss: the gap is {reached:.2%}")
            if reached <= gap:
                work = min(work, 2 * tree.work + _SIDE_WORK / 4)
    except KeyboardInterrupt:
        if not _is_kept(problem, tree):
            raise
        interrupted = True
    if tree is None:
        return _stopped(Verdict(points), interrupted)
    if tree.value < found:
        points = plan.distinct(problem, np.vstack([tree.best, points]))
    bound = tree.value if tree.value - tree.bound <= rounding else tree.bound
    verdict = Verdict(
        points,
        bound=bound if bound > -np.inf else None,
        is_estimate=groups.additive.is_estimate,
        negligible=_NEGLIGIBLE * gross,
    )
    is_near = tree.bound >= tree.value - gap * size(tree.value) - rounding
    return verdict if is_near else _stopped(verdict, interrupted)


def _goes_on(tree: Tree, work: float) -> bool:
    if tree.is_closed or tree.work >= work:
        return False
    return tree.work < max(_FAIR_TRIAL * work, _SIDE_WORK) or tree.may_close(work)


def _nearest(problem: Problem, groups: Groups) -> Verdict:
    """If nothing within a ball loses enough, the nearest scenario that does lies beyond it."""
    gap = _MARGIN * (problem.gap or DEFAULT_GAP)
    has_cliffs = groups.has_cliffs(problem.farthest, problem.loss_scale)
    work = _allowance(problem, groups, has_cliffs)
    obstacle = _obstacle(problem, groups, work)
    try:
        verdict = plan.nearest(problem)
    except UnreachableLossError:
        # On cliffs, the search may never see enough names fall at once.
        tree = _within(problem, groups, problem.farthest) if has_cliffs and not obstacle else None
        if tree is None or not _finds_the_loss(problem, tree, _SIDE_WORK):
            raise
        verdict = plan.nearest(replace(problem, starts=tree.best[None]))
    if obstacle:
        return verdict._replace(unproved=obstacle)

    aims = [gap, _GAP_ON_CLIFFS / 2] if has_cliffs and groups.costs.sum() <= _CHEAP else [gap]
    bound, interrupted, tree = length(problem.origin), False, None
    try:
        for aim in aims:
            while work > 0 and (radius := length(verdict.points[0]) / (1 + aim)) > bound:
                tree = _within(problem, groups, radius, verdict.points[0])
                if _finds_the_loss(problem, tree, work):
                    starts = np.vstack([tree.best, verdict.points])
                    verdict = plan.nearest(replace(problem, starts=starts))
                elif not tree.is_closed:
                    work = 0.0
                bound = max(bound, tree.distance_to_open())
                work -= tree.work + _SEARCH_WORK
            work = min(work, _SIDE_WORK)
    except KeyboardInterrupt:
        if not _is_kept(problem, tree):
            raise
        bound, interrupted = max(bound, tree.distance_to_open() if tree else 0.0), True
    verdict = verdict._replace(bound=bound, is_estimate=groups.additive.is_estimate)
    is_near = bound >= length(verdict.points[0]) / (1 + gap)
    return verdict if is_near else _stopped(verdict, interrupted)


def _within(problem: Problem, groups: Groups, radius: float, start: Array | None = None) -> Tree:
    inside, cutoff = problem.worst_within(radius), FEASIBLE * problem.loss_scale + problem.target
    start = problem.origin if start is None else inside.ball().project(start[None])[0]
    return Tree(inside, groups, start, lambda _: cutoff)


def _finds_the_loss(problem: Problem, tree: Tree, work: float) -> bool:
    while not (found := bool(problem.reaches(np.array(tree.value)))):
        if not _goes_on(tree, work):
            break
        tree.step()
        progress.report(f"Proving: none nearer than {tree.distance_to_open():.4f} loses enough")
    return found


def _is_kept(problem: Problem, tree: Tree | None) -> bool:
    """Whether Ctrl-C is meant for this proof, and not for a caller's loop over many quick ones."""
    return problem.proves and (problem.gap is not None or bool(tree and tree.work > _SIDE_WORK))


def _stopped(verdict: Verdict, interrupted: bool) -> Verdict:
    why = "was interrupted" if interrupted else "could not close within its limit of work"
    return verdict._replace(unproved=f"the proof {why}")


SOLVER = Solver(
    name="branch-and-bound",
    label="global search, then branch and bound",
    needs="a model with additive terms, and the whole of an ellipsoidal region with flat views",
    applies=applies,
    solve=solve,
)
