"""The exact probability that a quadratic form of standard normals falls below a level."""

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.quadratic import Quadratic
from stressopt.solvers.exact.trust_region import Spectrum

_LOG_DISTANCES = np.arange(-32, 70, 0.04)  # along the contour, past where any integrand dies
_TILTS = np.exp(1j * np.pi * np.array([0.375, 0.5, 0.625]))  # right, upright and left


def quadratic_tail(form: Quadratic, loss: float) -> float | None:
    """P(form <= -loss), by inverting the moment generating function. None if that fails.

    The contour passes through the saddle point, which keeps small tails accurate, and leans to
    whichever side makes the integrand die away soonest.
    """
    from scipy.optimize import minimize_scalar

    spectrum = Spectrum(form)
    if spectrum.pnl(spectrum.lowest_point()) >= -loss + 1e-12 * spectrum.scale:
        return 0.0
    eigenvalues, slopes = spectrum.eigenvalues, spectrum.slopes
    level = (loss + form.constant) / spectrum.scale

    def log_integrand(s: Array) -> Array:
        stretch = 1 + s[:, None] * eigenvalues
        cumulant = 0.5 * ((s[:, None] * slopes) ** 2 / stretch - np.log(stretch)).sum(axis=1)
        return cumulant - s * level - np.log(s)

    top = np.log(-(1 - 1e-9) / eigenvalues[0]) if eigenvalues[0] < 0 else 30.0
    found = minimize_scalar(
        lambda t: np.arcsinh(log_integrand(np.exp([t]))[0]),
        bounds=(-30, min(top, 30)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    saddle = np.exp(found.x)
    peak = log_integrand(np.array([saddle]))[0]
    steps = saddle * np.exp(_LOG_DISTANCES) * _TILTS[:, None]
    logs = np.array([log_integrand(saddle + each) + np.log(each) - peak for each in steps])
    terms = np.exp(np.minimum(logs.real, 300) + 1j * logs.imag)
    # Rounding can revive the far end of a contour, so each is cut where it has died away.
    alive = np.cumprod((np.abs(terms) > 1e-18 * saddle) | (_LOG_DISTANCES < 0), axis=1)
    best = (terms * alive)[np.abs(terms * alive).sum(axis=1).argmin()].imag
    fine, coarse = best.sum() * 0.04, best[::2].sum() * 0.08
    if not abs(fine - coarse) <= 1e-6 * fine:
        return None
    return float(min(np.exp(min(peak, 700)) * fine / np.pi, 1.0))
