"""Data with a known network and known outliers: the paper's studies, and one harder table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import LIKELIHOODS

CONTAMINATED = "contaminated"
Seed = int | np.random.Generator


class Simulation(NamedTuple):
    """A table and the truth behind it: ``data = mean + clean / sqrt(tau)``.

    Attributes:
        data: The observed table Y, with n rows and p columns.
        clean: The normal table X behind it, which has the mean zero and no outliers.
        tau: The divisor of each cell. A small one makes the cell an outlier.
        precision: The precision matrix Theta of the rows of `clean`.
        adjacency: The true graph, as a p x p array that is true at the edges.
    """

    data: np.ndarray
    clean: np.ndarray
    tau: np.ndarray
    precision: np.ndarray
    adjacency: np.ndarray


def chain_precision(p: int) -> np.ndarray:
    """The precision matrix of the paper's chain, in which each variable is joined to the next.

    >>> chain_precision(3)
    array([[ 2., -1.,  0.],
           [-1.,  3., -1.],
           [ 0., -1.,  2.]])

    Args:
        p: The number of variables.
    """
    arguments.whole_number("p", p, 2)
    links = np.eye(p, k=1) + np.eye(p, k=-1)
    return np.diag(1 + links.sum(axis=0)) - links


def clique_precision(p: int = 100, *, seed: Seed = 0) -> np.ndarray:
    """The precision matrix of the paper's random graph: one clique of 2 to 5 nodes for every 5 nodes.

    An edge's entry is -1. The diagonal is 3, or as much more as brings the smallest eigenvalue to 0.6. The
    graph need not be decomposable.

    Args:
        p: The number of variables.
        seed: An integer or a NumPy generator, which fixes the graph.
    """
    arguments.whole_number("p", p, 2)
    rng = np.random.default_rng(seed)
    links = np.zeros((p, p))
    for size in rng.integers(2, min(5, p), size=max(1, p // 5), endpoint=True):
        member = rng.permutation(p) < size
        links[np.outer(member, member)] = 1.0
    np.fill_diagonal(links, 0.0)
    diagonal = max(3.0, np.linalg.eigvalsh(links).max() + 0.6)
    return diagonal * np.eye(p) - links


def simulate(
    precision: ArrayLike,
    n: int,
    *,
    kind: str,
    seed: Seed = 0,
    nu: float = 3.0,
    alpha: float = 1.0,
    mean: ArrayLike = 0.0,
    power: float = 1.0,
    row_alpha: float = 5.0,
) -> Simulation:
    """Draw n rows Y = mean + X / sqrt(tau), with X normal with the given precision matrix.

    Args:
        precision: (p, p) symmetric positive definite matrix, Theta.
        n: The number of rows.
        kind: One of the likelihoods of `fit`, or ``"contaminated"`` for the paper's random submatrices of
            outliers: ten of about 10 x 10 cells at n = p = 100, and at other sizes as many as cover
            about a tenth of the table or less.
        seed: An integer or a NumPy generator. One seed gives the same X for every kind.
        nu: Degrees of freedom of the t kinds.
        alpha: Concentration of the Dirichlet kinds.
        mean: A number or a (p,) vector.
        power: A contaminated submatrix is divided by u**power, with u uniform on (0.01, 0.2), so its
            tau is u**(2 power). The paper's study prints 1; its model would suggest 0.5.
        row_alpha: Concentration of the rows' patterns in the doubly Dirichlet kind.

    >>> truth = simulate(chain_precision(5), 50, kind="dirichlet", seed=1)
    >>> truth.data.shape, int(truth.adjacency.sum()) // 2
    ((50, 5), 4)
    """
    theta = np.array(precision, dtype=float)
    factor = _cholesky(theta)
    p = len(theta)
    arguments.whole_number("n", n, 1)
    for name, value in ("nu", nu), ("alpha", alpha), ("power", power), ("row_alpha", row_alpha):
        arguments.positive(name, value)
    arguments.choice("kind", kind, [*LIKELIHOODS, CONTAMINATED])
    if np.shape(mean) not in [(), (p,)]:
        raise InputError(f"mean must be a number or {p} numbers; got shape {np.shape(mean)}.")

    rng = np.random.default_rng(seed)
    clean = np.linalg.solve(factor.T, rng.standard_normal((n, p)).T).T
    if kind == CONTAMINATED:
        tau = _submatrices(rng, n, p) ** (2 * power)
    else:
        tau = LIKELIHOODS[kind].divisors.simulate(
            rng, {"nu": nu, "alpha": alpha, "row_alpha": row_alpha}, n, p
        )
    adjacency = (theta != 0) & ~np.eye(p, dtype=bool)
    return Simulation(np.asarray(mean, dtype=float) + clean / np.sqrt(tau), clean, tau, theta, adjacency)


def _submatrices(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """(n, p) ones, but for random submatrices that each hold one small value."""
    height = min(10, n / 4)
    width = min(10, p / 4)
    values = np.ones((n, p))
    for _ in range(int(n * p / (10 * height * width))):
        rows = rng.permutation(n) < max(1, rng.poisson(height))
        columns = rng.permutation(p) < max(1, rng.poisson(width))
        values[np.outer(rows, columns)] = rng.uniform(0.01, 0.2)
    return values


def _cholesky(precision: np.ndarray) -> np.ndarray:
    if precision.ndim != 2 or precision.shape[0] != precision.shape[1] or precision.size == 0:
        raise InputError(f"precision must be a square matrix; got shape {precision.shape}.")
    if not (np.isfinite(precision).all() and np.allclose(precision, precision.T)):
        raise InputError("precision must be finite and symmetric.")
    try:
        return np.linalg.cholesky(precision)
    except np.linalg.LinAlgError:
        raise InputError("precision must be positive definite; try a larger diagonal.") from None
