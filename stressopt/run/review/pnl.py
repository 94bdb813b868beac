"""The P&L since an earlier book: the model's at the real move, by Greek, beside the marks'."""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.findings import caution
from stressopt.base.labels import listing
from stressopt.display.explanation import Layout, Table
from stressopt.display.formats import amounts_like, signed
from stressopt.pnl.model import PnLModel
from stressopt.run.books.groups import groups_of
from stressopt.run.commands.answer import Answer
from stressopt.run.review.matching import Matched

_GREEKS = ("delta", "gamma", "vega", "time", "rest")
_NUDGE = 1e-3  # of the move, over which its slope is taken
_BADLY = 0.25  # of the larger of a desk's two figures
_MATERIAL = 0.05  # of a day's VaR
_NOISE = 0.03  # of the sum of its positions' changes in size, since marks are that rough


def add_pnl(
    answer: Answer,
    model: PnLModel,
    move: Array,
    matched: Matched | None,
    since: str,
    daily_var: float,
) -> None:
    """`model` is the earlier book, aged to today. Only what was held on both days has two marks."""
    rows = _by_greek(model, move)
    if matched is not None:
        rows = rows.assign(marked=_marked(matched))[matched.is_held]
    by_desk = rows.groupby(level="desk", sort=False).sum()
    total = by_desk.sum()
    answer.data["pnl"] = {
        "model": total["model"],
        "marked": total.get("marked"),
        "by_greek": total[list(_GREEKS)],
        "by_desk": by_desk.to_dict("index"),
    }
    if by_desk.empty:
        return
    shown = pd.concat([by_desk, total.to_frame("Total").T]) if len(by_desk) > 1 else by_desk
    money = amounts_like(shown.abs().max(axis=None))
    layout: Layout = {
        n: (n.capitalize(), money) for n in ("marked", "model", *_GREEKS) if n in shown
    }
    remark = (
        "" if matched is None else "Of the positions held on both days, in their earlier sizes."
    )
    title = f"P&L since {since}"
    answer.sections.append(Table.of(title, shown.rename_axis("Desk"), layout, remark=remark))
    if matched is not None:
        gross = rows["marked"].abs().groupby(level="desk").sum()
        _doubt(answer, by_desk, np.maximum(_NOISE * gross, _MATERIAL * daily_var))


def _by_greek(model: PnLModel, move: Array) -> pd.DataFrame:
    groups = np.array(list(groups_of(model).values()))
    spot = move * ~np.isin(groups, ["volatilities", ""])
    vol = move * (groups == "volatilities")
    priced = model.breakdown(np.array([0 * move, _NUDGE * spot, -_NUDGE * spot, spot, vol, move]))
    time, up, down, by_spot, by_vol, whole = priced.to_numpy()
    delta = (up - down) / (2 * _NUDGE)
    parts = {"delta": delta, "gamma": by_spot - time - delta, "vega": by_vol - time, "time": time}
    return pd.DataFrame(
        parts | {"rest": whole - sum(parts.values()), "model": whole}, priced.columns
    )


def _marked(matched: Matched) -> Array:
    """A future is not paid for, so only its change in price is converted."""
    before = matched.before
    after = matched.after.groupby("terms")[["price", "fx"]].mean().reindex(before["terms"])
    price, fx = after.to_numpy().T
    paid_at = np.where(before["type"] == "future", fx, before["fx"])
    return (before["units"] * (price * fx - before["price"] * paid_at)).to_numpy()


def _doubt(answer: Answer, by_desk: pd.DataFrame, noise: pd.Series) -> None:
    """A good total can hide a bad desk."""
    figures = by_desk[["model", "marked"]]
    miss = (figures["model"] - figures["marked"]).abs()
    bad = figures[(miss > _BADLY * figures.abs().max(axis=1)) & (miss > noise[miss.index])]
    if len(bad):
        told = (
            f"{desk} made {signed(marked)}, not {signed(model)}"
            for desk, model, marked in bad.itertuples()
        )
        text = (
            f"The model explains the P&L badly: by the marks, {listing(told, most=4)}. Its "
            "factors miss some of that risk, or the marks are stale."
        )
        answer.add(caution("pnl-unexplained", text))
