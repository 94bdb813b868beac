"""A large quadratic form, narrowed to the few directions in which its optima lie.

Every stationary point on a sphere lies in the Krylov space of the slope, and Lanczos's iteration
finds the lowest curvatures there first (Gould, Lucidi, Roma and Toint). One Cholesky factorisation
then shows that no other direction curves lower, at a tenth of the cost of a full decomposition.
"""

from collections.abc import Iterator

import numpy as np

from stressopt.base.arrays import Array, length, norms
from stressopt.base.quadratic import Quadratic

LEAST_DIMENSION = 400
_CHECKED_AT = (50, 90, 130, 180)  # steps; after more, the full decomposition is as quick
_BREAKDOWN = 1e-8  # of the curvature: the slope spans too little to tell optima from saddles
_STATIONARY = 1e-9  # of the gradient
_MARGIN = 1e-6  # of the curvature


def subspaces(form: Quadratic) -> Iterator[tuple[Array, Quadratic]]:
    """Ever larger orthonormal bases, as rows, each with the form in its coordinates."""
    slope = length(form.linear)
    if form.hessian is None or len(form.linear) < LEAST_DIMENSION or not slope:
        return
    basis, images = np.zeros((2, _CHECKED_AT[-1] + 1, len(form.linear)))
    basis[0] = form.linear / slope
    for step in range(1, _CHECKED_AT[-1] + 1):
        known = basis[:step]
        images[step - 1] = rest = form.hessian @ basis[step - 1]
        for _ in range(2):  # twice is enough to keep the basis orthogonal
            rest = rest - (known @ rest) @ known
        if length(rest) <= _BREAKDOWN * length(images[step - 1]):
            return
        basis[step] = rest / length(rest)
        if step in _CHECKED_AT:
            narrow = known @ images[:step].T
            yield known, Quadratic(form.constant, known @ form.linear, (narrow + narrow.T) / 2)


def has_converged(form: Quadratic, direction: Array) -> bool:
    """Whether the direction is an eigenvector of the whole form."""
    assert form.hessian is not None
    image = form.hessian @ direction
    return length(image - (direction @ image) * direction) <= _MARGIN * length(image)


def are_optima(form: Quadratic, points: Array, lowest: Array) -> bool:
    """Whether each of the subspace's minima on a sphere, global or local, is the whole form's too.

    `lowest` is the direction in which the subspace curves least.
    """
    from scipy.linalg import LinAlgError, cholesky

    assert form.hessian is not None
    gradients = form.value_and_gradient(points)[1]
    curvatures = np.sum(gradients * points, axis=1) / np.sum(points**2, axis=1)
    sideways = gradients - curvatures[:, None] * points
    least = float(lowest @ form.hessian @ lowest)
    size = abs(least) + abs(curvatures.max())
    if (norms(sideways) > _STATIONARY * norms(gradients)).any():
        return False
    # Every curvature across `lowest` must lie above it, and above the points' multipliers.
    rest = form.hessian + np.outer(4 * size * lowest, lowest)
    rest[np.diag_indices_from(rest)] -= max(least, curvatures.max()) + _MARGIN * size
    try:
        cholesky(rest.T, overwrite_a=True, check_finite=False)
    except LinAlgError:
        return False
    return True
