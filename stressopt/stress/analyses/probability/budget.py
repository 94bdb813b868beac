"""Under a budget: whether each of many scenarios loses enough, from calls in only a few."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from stressopt.base.arrays import Array, blocks, divide, norms
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import Problem
from stressopt.solvers.search import surrogate
from stressopt.solvers.search.kriging import MOST_POINTS, Kriging
from stressopt.solvers.search.loss_surface import nearest_first
from stressopt.solvers.search.survey import Survey, require_calls
from stressopt.stress.analyses.probability.importance import Chance

MOST_SAMPLES = 12_000
"""Too few for pilot runs, which need weights that are never negative."""
_SURVEY_SHARE = 0.25  # of the budget, to find the ways to the loss
_MOST_SURVEYED = 400  # calls; any more do better among the draws
_LEAST_SAMPLED = 100  # calls that must be left for the draws
_STRETCHES = (0.5, 0.8, 1, 1.3, 1.6, 2)  # of a ray, at which the loss is looked for
_NEARER = np.linspace(0.2, 0.9, 8)  # of the way to a call that met a jump, which may begin nearer
_SPACING = 0.5  # of the distance; nearer points are one way to the loss
_BETWEEN_FITS = 1_000  # draws, since a fit costs more than many guesses
_DOUBT = 0.05  # of the loss: how wrong the surface is taken to be near it
_ANCHORS = 150  # calls that stay in the fit wherever they lie, so that it holds away from the loss
_NONE_NEARER = 0.97  # of the nearest known way to the loss
_MOST_WEIGHT = 10  # calls follow the draws' weights, but must not all go to the ordinary ones
_SUREST = 0.98  # few draws lose enough, so to check more of those costs little
_SPOT_CHECKS = 0.02  # a scenario that seems sure is priced this often, against one in doubt


class Sieve:
    """A surface guesses each scenario's outcome, and calls at random correct its guesses.

    Each correction is weighted by one over its chance of being made. So the estimate is unbiased.
    Where the P&L jumps, guesses would only add to its error, and every draw is priced.
    """

    def __init__(self, problem: Problem, samples: int) -> None:
        self._problem, self._rng = problem, np.random.default_rng(problem.seed + 1)
        budget = require_calls(problem, more=_LEAST_SAMPLED)
        mapped = max(min(int(_SURVEY_SHARE * budget), _MOST_SURVEYED), 6 * problem.dimension + 30)
        self.survey = survey = Survey(problem)
        survey.start(surrogate.first_radius(problem), mapped)
        self._radius = radius = surrogate.approach(problem, survey, mapped)
        optima = survey.optima(radius, most=8)
        fitted = replace(problem, objective=survey.surface.objective)
        reached = first_crossings(fitted, optima, _STRETCHES)
        if survey.has_steps and len(met := survey.points[fitted.reaches(survey.values)]):
            survey.price(np.outer(_NEARER, met[norms(met).argmin()]))
        priced = survey.points[fitted.reaches(survey.values)]
        priced = nearest_first(priced, _SPACING) if len(priced) else priced
        met_a_jump = survey.has_steps and len(priced)
        self.centres = priced if met_a_jump else np.vstack([reached, priced[:1]])
        self._calls = budget - survey.calls - 1
        afforded = max(self._calls - survey.held_back(0), 1)
        can_guess = len(self.centres) and not survey.has_steps
        self.samples = self._samples = samples if can_guess else min(samples, afforded)

    def chance(self, chance_of: Chance, z: Array, weights: Array) -> Array:
        """An unbiased estimate of `chance_of(z, pnl)`, within this batch's share of the calls."""
        if self._calls >= self._samples:
            return chance_of(z, self.survey.price(z))
        parts = blocks(len(z), _BETWEEN_FITS)
        return np.concatenate([self._corrected(chance_of, z[at], weights[at]) for at in parts])

    def _corrected(self, chance_of: Chance, z: Array, weights: Array) -> Array:
        problem, survey = self._problem, self.survey
        # Each batch's calls teach the next where the loss begins.
        misses = np.abs(problem.shortfall(survey.values))
        misses[:: 1 + len(misses) // _ANCHORS] = 0
        near = np.argsort(misses, kind="stable")[:MOST_POINTS]
        fitted = survey.points[near], survey.values[near], problem.axes, self._radius, survey.noise
        guess = Kriging(*fitted).value(z)
        # The surface knows little far from the loss, and ordinary draws carry the most weight.
        is_far = norms(z) >= _NONE_NEARER * norms(self.centres).min()
        believed = is_far * ndtr(-problem.shortfall(guess) / _DOUBT)
        doubt = 2 * np.sqrt(believed * (1 - _SUREST * believed))
        typical = divide(doubt @ weights, doubt.sum()) or 1.0
        wanted = (doubt + _SPOT_CHECKS) * np.clip(weights / typical, 1 / _MOST_WEIGHT, _MOST_WEIGHT)
        held_back = survey.held_back(self._calls * len(z) // self._samples)
        calls = min(max(self._calls - held_back, 1) * len(z) // self._samples, len(z))
        self._calls, self._samples = self._calls - calls, self._samples - len(z)
        odds = np.minimum(wanted * calls / wanted.sum(), 1)
        # Systematic sampling makes no more calls than the odds add up to.
        marks = np.floor(np.r_[0, np.cumsum(odds)] + self._rng.random())
        picked = np.flatnonzero(np.diff(marks))[:calls]
        true = chance_of(z[picked], survey.price(z[picked]))
        believed[picked] += (true - believed[picked]) / odds[picked]
        return believed
