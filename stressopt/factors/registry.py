"""The distributions that can be fitted, by the names that users give them."""

from typing import Any

from stressopt.factors.copulas.archimedean import RANGES
from stressopt.factors.copulas.copula import Copula
from stressopt.factors.copulas.gaussian_copula import GaussianCopula
from stressopt.factors.elliptical import Gaussian
from stressopt.factors.filtered import FilteredHistory
from stressopt.factors.fitted import Fitted
from stressopt.factors.kernel_density import KernelDensity
from stressopt.factors.student import StudentT

DISTRIBUTIONS: dict[str, tuple[type[Fitted], dict[str, Any]]] = {
    "gaussian": (Gaussian, {}),
    "filtered": (FilteredHistory, {}),
    "student-t": (StudentT, {}),
    "gaussian-copula": (GaussianCopula, {}),
    "pca-copula": (GaussianCopula, {"components": True}),
    "copula": (Copula, {}),
    **{family: (Copula, {"family": family}) for family in RANGES},
    "kernel-density": (KernelDensity, {}),
}
"""Each one's class, and the options of its fit."""
