"""Small simulated books that are meant to break a bound."""

import numpy as np
import pandas as pd

import stressopt as so
from tests.support.books import AS_OF, frame


def awkward_book(seed, underlyings=1, style="european"):
    """Kinks, tiny and huge volatilities, far strikes and tight spreads, with any kind of factor."""
    rng, rows = np.random.default_rng(seed), []
    has = dict(
        zip(
            ("vol", "rate", "currency", "slide"),
            rng.random(4) < (0.7, 0.15, 0.15, 0.3),
            strict=True,
        )
    )
    for name in "ABC"[:underlyings]:
        shared = {
            "underlying": name,
            "currency": "EUR" if has["currency"] else "USD",
            "style": style,
        }
        shared["vol_factor"] = rng.choice(["VOL", f"{name}_VOL"]) if has["vol"] else ""
        for _ in range(rng.integers(1, 5)):
            option = shared | {
                "type": rng.choice(["call", "put"]),
                "quantity": rng.normal(),
                "strike": 100 * np.exp(rng.normal() * rng.choice([0.03, 0.1, 0.8])),
                "expiry": AS_OF + pd.Timedelta(days=int(rng.choice([3, 14, 15, 20, 90, 900]))),
                "vol": rng.choice([0.002, 0.03, 0.2, 0.5, 3.0]),
                "rate_factor": "RATE" if has["rate"] else "",
                "underlying_type": rng.choice(["stock", "future"], p=[0.8, 0.2]),
            }
            rows.append(option)
            if rng.random() < 0.5:
                width = rng.choice([1.002, 1.02])
                rows += [
                    option
                    | {
                        "quantity": legs * option["quantity"],
                        "strike": option["strike"] * width**at,
                    }
                    for at, legs in enumerate([[-1], [-2, 1]][rng.integers(2)], 1)
                ]
        rows.append(
            shared | {"type": rng.choice(["stock", "future"]), "quantity": rng.normal(0, 0.003)}
        )
    table, spot = pd.DataFrame(rows), dict.fromkeys("ABC", 100.0) | {"EUR": 1.1}
    smile = so.Smile.estimate(table, _history(rng), AS_OF) if has["slide"] else None
    book = so.OptionBook(table, spot, AS_OF, rate=0.03, smile=smile, base_currency="USD")

    typical = {"RATE": 0.004, "EUR": 0.03} | dict.fromkeys("ABC", rng.choice([0.02, 0.06, 0.2]))
    scale = np.array([typical.get(name, 0.2) for name in book.factors])
    root = rng.normal(size=(len(scale), len(scale) + 1))
    root *= (scale / np.linalg.norm(root, axis=1))[:, None]
    return book, so.Gaussian(frame(root @ root.T, book.factors))


def _history(rng):
    steps = rng.normal(0, 0.01, 80).cumsum()
    levels = dict.fromkeys("ABC", 100 * np.exp(steps - steps[-1]))
    levels |= dict.fromkeys(["VOL", "A_VOL", "B_VOL", "C_VOL"], np.exp(-5 * steps))
    return pd.DataFrame(levels, pd.bdate_range(end=AS_OF, periods=80))
