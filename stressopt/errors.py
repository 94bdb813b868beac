"""The errors that stressopt raises. Each says what is wrong, where, and what to do."""

from collections.abc import Mapping


class StressOptError(Exception):
    """Base of every error that stressopt raises on purpose."""


class InputError(StressOptError, ValueError):
    """An argument, table or file cannot be used as given."""


class ModelError(InputError):
    """A P&L model raised an exception, or returned something other than finite numbers.

    `scenario` holds the factor changes that caused it, where one scenario is to blame.
    """

    def __init__(self, message: str, scenario: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.scenario = scenario


class UnreachableLossError(StressOptError):
    """No scenario loses the amount asked for. `largest_loss` is the most that one does."""

    def __init__(self, message: str, largest_loss: float = float("nan")) -> None:
        super().__init__(message)
        self.largest_loss = largest_loss


class SolverError(StressOptError):
    """A solver ended without an answer that could be verified."""
