"""Points that lie as far from each other as they can, within the unit ball."""

import numpy as np

from stressopt.base.arrays import Array, norms, unit_rows


def distant_points(count: int, dimensions: int) -> Array:
    """A regular simplex where it fits in `dimensions`; otherwise points that repel each other."""
    if count == 1:
        return np.ones((1, 1))
    return _simplex(count) if count - 1 <= dimensions else _repelled(count, dimensions)


def _simplex(count: int) -> Array:
    """Unit vertices in triangular form, so that the first lies along the first axis."""
    inner = (count * np.eye(count - 1) - 1) / (count - 1)
    vertices = np.linalg.cholesky(inner)
    return np.vstack([vertices, -vertices.sum(axis=0)])


def _repelled(count: int, dimensions: int) -> Array:
    """Minimise the sum of inverse distances among the points, and from each to the centre."""
    from scipy.optimize import minimize

    def energy(free: Array) -> tuple[float, Array]:
        # The ball is the shadow of a sphere with one more dimension, which removes the constraint.
        lifted = free.reshape(count, -1)
        unit = unit_rows(lifted)
        points = np.vstack([unit[:, :-1], np.zeros(dimensions)])
        gaps = points[:, None] - points
        inverse = 1 / (norms(gaps) + np.diag(np.full(count + 1, np.inf)))
        slopes = np.column_stack([-np.einsum("ij,ijk->ik", inverse**3, gaps)[:-1], np.zeros(count)])
        slopes -= np.sum(slopes * unit, axis=1, keepdims=True) * unit
        return 0.5 * float(inverse.sum()), (slopes / norms(lifted)[:, None]).ravel()

    if dimensions == 1:  # points cannot pass each other on a line, so they start on both sides
        line = np.delete(np.linspace(0.9, -0.9, count + 1 + count % 2), (count + 1) // 2)[:count]
        start = np.column_stack([line, np.sqrt(1 - line**2)])
    else:
        start = np.random.default_rng(0).standard_normal((count, dimensions + 1))
    best = minimize(energy, start.ravel(), jac=True, method="L-BFGS-B").x
    return unit_rows(best.reshape(count, -1))[:, :-1]
