"""Independent ways to the answers, which share no code with the solvers."""

import numpy as np
from scipy import optimize, stats


def whitener(model, market):
    factors = list(model.factors)
    return np.linalg.cholesky(market.cov.loc[factors, factors].to_numpy())


def gaussian_radius(size, alpha=0.99):
    return np.sqrt(stats.chi2.ppf(alpha, size))


def dual_worst_loss(model, market, radius):
    """The Lagrangian dual of the trust-region problem, which has no gap."""
    root, (constant, linear, hessian) = whitener(model, market), model.quadratic_form()
    b, h = root.T @ linear, root.T @ hessian @ root
    scale = max(np.abs(h).max(), np.abs(b).max())
    b, h = b / scale, h / scale
    floor = max(0.0, -np.linalg.eigvalsh(h)[0])

    def bound(log_excess):
        multiplier = floor + np.exp(log_excess)
        return 0.5 * (
            b @ np.linalg.solve(h + multiplier * np.eye(len(b)), b) + multiplier * radius**2
        )

    best = optimize.minimize_scalar(
        bound, bounds=(-27, 6), method="bounded", options={"xatol": 1e-9}
    )
    return scale * best.fun - constant


def grid_worst_loss(model, market, radius, keep=None, angles=1500, rings=120):
    """Brute force over a two-factor ellipse. `keep` filters the factor changes."""
    angle, ring = np.meshgrid(np.linspace(0, 2 * np.pi, angles), np.linspace(0, radius, rings))
    z = np.column_stack([(ring * np.cos(angle)).ravel(), (ring * np.sin(angle)).ravel()])
    x = z @ whitener(model, market).T
    return -model.pnl(x if keep is None else x[keep(x)]).min()


def slsqp_worst_loss(model, root, radius, start, scale, limits=()):
    def objective(u):
        value, gradient = model.pnl_and_gradient((radius * root @ u)[None])
        return value[0] / scale, radius * gradient[0] @ root / scale

    ball = {"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u}
    u = optimize.minimize(
        objective,
        start,
        jac=True,
        bounds=[(-1, 1)] * len(start),
        method="SLSQP",
        constraints=[ball, *limits],
        options={"ftol": 1e-9},
    ).x
    if any(np.min(limit["fun"](u)) < -1e-7 for limit in limits):
        return -np.inf
    return -model.pnl((radius * root @ u / max(1, np.linalg.norm(u)))[None])[0]


def multistart_worst_loss(model, market, radius, starts=1000, polished=12, box=None):
    """Plain descent from very many starts with none dropped, then SLSQP from the best.

    With `box`, the largest absolute change of each factor, SLSQP runs from every start.
    """
    root, rng = whitener(model, market), np.random.default_rng(12345)
    size = len(root)
    sparse = (rng.normal(size=(starts, size)) * (rng.random((starts, size)) < 2.5 / size)) @ (
        root / np.linalg.norm(root, axis=1)[:, None]
    )
    u = np.vstack(
        [
            root,
            -root,
            sparse[sparse.any(axis=1)][: starts // 2],
            rng.normal(size=(starts // 2, size)),
        ]
    )
    u /= np.linalg.norm(u, axis=1)[:, None]
    u[::7] *= rng.random((len(u[::7]), 1))
    values, slopes = model.pnl_and_gradient(radius * u @ root.T)
    scale = np.ptp(values)
    if box is not None:
        rows = radius * np.vstack([root, -root]) / np.r_[box, box][:, None]
        limits = [{"type": "ineq", "fun": lambda u: 1 - rows @ u, "jac": lambda u: -rows}]
        return max(slsqp_worst_loss(model, root, radius, start, scale, limits) for start in u)
    steps = np.full(len(u), 0.3)
    for _ in range(40):
        ways = slopes @ root
        trial = (
            u - steps[:, None] * ways / np.maximum(np.linalg.norm(ways, axis=1), 1e-300)[:, None]
        )
        trial /= np.maximum(1, np.linalg.norm(trial, axis=1))[:, None]
        new_values, new_slopes = model.pnl_and_gradient(radius * trial @ root.T)
        better = new_values < values
        u[better], values[better], slopes[better] = (
            trial[better],
            new_values[better],
            new_slopes[better],
        )
        steps = np.minimum(np.where(better, 1.5 * steps, 0.4 * steps), 4)
    finals = (
        slsqp_worst_loss(model, root, radius, u[i], scale) for i in np.argsort(values)[:polished]
    )
    return max(-values.min(), *finals)


def cliffs_by_enumeration(market, feet):
    """Every set of names, and the distance at which all in it reach their feet."""
    cov, size = market.cov.to_numpy(), len(feet)
    sets = (np.arange(2**size)[:, None] >> np.arange(size)) & 1 == 1
    distances = np.zeros(len(sets))
    for at, chosen in enumerate(sets[1:], 1):
        # The dual of the nearest point below the feet is a non-negative least squares.
        root = np.linalg.cholesky(cov[np.ix_(chosen, chosen)])
        pushes = optimize.nnls(root.T, -np.linalg.solve(root, feet[chosen]))[0]
        distances[at] = np.linalg.norm(root.T @ pushes)
    return sets, distances


def knapsack(costs, gains, budget):
    found = optimize.milp(
        -gains,
        constraints=optimize.LinearConstraint(costs, ub=budget),
        integrality=1,
        bounds=(0, 1),
    )
    return -found.fun
