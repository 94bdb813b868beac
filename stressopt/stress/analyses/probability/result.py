"""A probability, with how it was found and how sure it is."""

from dataclasses import dataclass

from stressopt.base.findings import Finding, caution, in_order, of_level
from stressopt.display.formats import REMOTE, chance

UNMET = caution("budget-missed-loss", "Too few calls met this loss. Raise `budget=` for its odds.")


@dataclass(frozen=True)
class Probability:
    """`method` is "exact", with a `standard_error` of zero, "filtered history" or
    "importance sampling". Both figures are NaN if too few of a budget's calls met the loss."""

    probability: float
    standard_error: float
    method: str
    notes: tuple[Finding, ...] = ()

    @property
    def findings(self) -> list[Finding]:
        return in_order(self.notes)

    @property
    def cautions(self) -> list[Finding]:
        return of_level(self.notes, "caution")

    def __str__(self) -> str:
        if UNMET in self.notes:
            return "not known, as too few calls met this loss"
        if any(each.code == "budget" for each in self.notes):
            return f"{self._in_words}, if no narrow payoff was missed"
        return self._in_words

    @property
    def _in_words(self) -> str:
        if self.method == "filtered history" and not self.probability:
            return "rarer than any scenario of filtered history"
        if self.method == "search":
            return "none, as far as a search could find"
        odds = chance(self.probability)
        if 0 < self.probability < REMOTE:
            return odds
        if self.method == "exact" or not self.probability:
            return f"{odds}, {self.method}"
        error = self.standard_error / self.probability
        return f"{odds}, by {self.method} with a standard error of {error:.0%} of that"
