"""How dear a model must be before work is spared, in the unit of `PnLModel.scenario_cost`.

The thresholds for one scenario come in rising order: the more that a shortcut gives up, the dearer
the model must be. Those for a set of scenarios follow.
"""

A_SECOND = 33_000_000
"""Of a pricer's time, in that unit."""

WORTH_A_PROXY = 400
"""Below this, a scenario is priced as quickly as a proxy that is at hand looks it up."""

NO_SCAN = 1_000
"""Above this, a model that shows how it is built is not scanned for steps."""

ROUGH_SIDE_FIGURES = 1_500
"""Above this, charts and losses under other assumptions only follow the answer's own optima."""

BACKTEST_BY_PROXY = 2_000
"""Above this, the proxy gives past dates' VaR and worst loss unchecked, and a note says so."""

COARSE_SEARCH = 4_000
"""Above this, the answer itself is placed to fewer digits, and the other ways by the proxy."""

FULL_PROBES = 10_000
"""Above this, a model that shows nothing of how it is built gets fewer draws, in proportion."""

WORTH_A_NEW_PROXY = 5_000_000
"""For a whole set of scenarios: below this, pricing them all is quicker than making a proxy."""

A_BATCH = 2_000_000
"""The most work in one call of a model, so that memory stays small and progress shows."""
