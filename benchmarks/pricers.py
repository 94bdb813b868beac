"""Pricers with steps, with noise, and with few calls to spare."""

import numpy as np

import stressopt as so
from tests.support.pricers import Digitals, function, noisy, normal, smooth


def _misses(pairs):
    return f"at most {max(abs(found / right - 1) for found, right in pairs):.1%}"


def _digitals():
    losses, distances = [], []
    for seed in range(120):
        book = Digitals(10, (0, 0.3, 0.7)[seed % 3], 100 + seed)
        worst = so.value_in_stress(book.model, book.market)
        losses.append((worst.loss, right := book.worst(worst.radius)))
        reverse = so.reverse_stress(book.model, book.market, 0.8 * right)
        distances.append((reverse.distance, book.nearest(0.8 * right)))
    return f"worst loss off by {_misses(losses)}; distance by {_misses(distances)}"


def _smooth_books(sizes):
    for seed, size in enumerate(sizes, 100):
        market, true = normal(size, 0.3), smooth(size, seed)
        yield true, market, so.value_in_stress(function(true, market), market)


def _noise():
    losses, distances = [], []
    for seed, (true, market, right) in enumerate(_smooth_books(np.repeat([2, 5, 10], 4))):
        model = function(noisy(true, 0.007 * right.loss, seed), market)
        losses.append((so.value_in_stress(model, market).loss, right.loss))
        distances.append((so.reverse_stress(model, market, right.loss).distance, right.distance))
    return f"worst loss off by {_misses(losses)}; distance by {_misses(distances)}"


def _probabilities():
    pairs = []
    for true, market, worst in _smooth_books([4] * 20):
        asked = function(true, market), market, 0.9 * worst.loss
        pairs.append([so.loss_probability(*asked, budget=b).probability for b in (1500, None)])
    return f"off by {_misses(pairs)}"


def rough_pricers():
    yield f"120 books of digitals on ten names: {_digitals()}"
    yield f"12 books with noise of 0.7%: {_noise()}"
    yield f"20 probabilities on four factors, from 1,500 calls: {_probabilities()}"
