"""The check of a release's promises can fail: additions pass it, and nothing else does."""

import pandas as pd
import pytest

from tests.release import observe
from tests.release.compare import breaches


def released(model, alpha=0.99, *, seed=0, views=None): ...


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda model, alpha=0.99, *, seed=0, views=None, gap=None: 0, True),
        (lambda model, alpha=0.99, gap=None, *, seed=0, views=None, **more: 0, True),
        (lambda model, gap=None, alpha=0.99, *, seed=0, views=None: 0, False),
        (lambda model, alpha=0.99, *, seed=0, views=None, gap: 0, False),
        (lambda model, alpha=0.99, *, views=None, seed=0: 0, False),
        (lambda model, alpha=0.99, *, seed=0: 0, False),
        (lambda model, alpha=0.95, *, seed=0, views=None: 0, False),
        (lambda model, *, alpha=0.99, seed=0, views=None: 0, False),
        (lambda model, /, alpha=0.99, *, seed=0, views=None: 0, False),
        (lambda book, alpha=0.99, *, seed=0, views=None: 0, False),
    ],
)
def test_parameters(later, kept):
    assert (not breaches(observe.parameters(released), observe.parameters(later))) == kept


TABLE = pd.DataFrame({"loss": [100.0, 50.0], "factor": ["A", None]}, ["x", "y"])


@pytest.mark.parametrize(
    ("later", "outline_kept", "figures_kept"),
    [
        (TABLE.assign(gap=0.0), True, True),
        (TABLE.assign(loss=TABLE["loss"] * (1 + 1e-9)), True, True),
        (TABLE.assign(loss=TABLE["loss"] * (1 + 1e-5)), True, False),
        (TABLE.assign(factor=["A", "B"]), True, False),
        (TABLE.iloc[::-1], True, False),
        (TABLE.iloc[:1], True, False),
        (TABLE[["factor", "loss"]], False, False),
        (TABLE[["loss"]], False, False),
        (TABLE["loss"], False, False),
    ],
)
def test_tables(later, outline_kept, figures_kept):
    for describe, kept in ((observe.outline, outline_kept), (observe.figures, figures_kept)):
        assert (not breaches(describe(TABLE), describe(later))) == kept


@pytest.mark.parametrize(
    ("row", "found"),
    [
        ({"loss": 2, "bound": 3.0, "gap": 0}, []),
        ({"loss": 1.0}, ["/others/each/bound has gone"]),
        ({"loss": "1", "bound": None}, ["/others/each/loss: 'number' became 'text'"]),
        ({"loss": True, "bound": None}, ["/others/each/loss: 'number' became 'boolean'"]),
    ],
)
def test_nested_keys(row, found):
    promised = observe.outline({"others": [{"loss": 1.0, "bound": None}]})
    assert breaches(promised, observe.outline({"others": [row]})) == found
