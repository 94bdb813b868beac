"""Sensitivities in words and tables."""

from functools import partial

import numpy as np
import pandas as pd

from stressopt.charts import book
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Section, Table
from stressopt.display.formats import amount, signed
from stressopt.stress.analyses.sensitivities import Sensitivities, largest_pairs


@explain.register
def _sensitivities(slopes: Sensitivities) -> Explanation:
    by_region = {"Radius up by 0.1": 0.1 * slopes.radius}
    if np.isfinite(slopes.alpha):
        by_region["Confidence up by 0.01 points"] = 1e-4 * slopes.alpha
    by_covariance = {}
    for name, slope in (slopes.volatility * slopes.context.sigma).items():
        by_covariance[f"Volatility of {name} up by a tenth"] = 0.1 * slope
    for first, second, slope in largest_pairs(slopes.correlation).itertuples(name=None):
        by_covariance[f"Correlation of {first} and {second} up by 0.1"] = 0.1 * slope
    ranked = pd.Series(by_covariance).sort_values(key=abs, ascending=False, kind="stable")
    frame = pd.concat([pd.Series(by_region), ranked]).rename_axis("Change").to_frame("Loss")
    headline = f"The worst loss grows by {amount(slopes.radius)} for each unit of radius."
    sections: list[Section] = [
        Table(
            "Sensitivities of the worst loss (first order)",
            frame,
            {"Loss": signed},
            bars="Loss",
        ),
        Chart(
            "The largest sensitivities",
            partial(book.bars, frame.iloc[:14], "Change of the worst loss"),
        ),
    ]
    return Explanation("Sensitivities", headline, slopes.findings, sections=sections)
