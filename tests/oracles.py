"""Plain, independent versions of what the product computes."""

from dataclasses import dataclass

import numpy as np

import nclearn

PENALTIES = ["l1", "lsp", "mcp", "scad", "capped-l1", "geman", "laplace", "lp"]
SOLVERS = [
    *["nmapg", "inexact-nmapg", "dca", "dca-one-step", "adca", "dc-newton", "gist", "scp"],
    *["mowl-qn", "svrg", "admm", "local-search", nclearn.get_solver("gist", memory=1)],
    nclearn.get_solver("dc-newton", metric="lbfgs"),
]


@dataclass(frozen=True)
class Arctan(nclearn.Penalty):
    """A third party's penalty: no prox, and not registered."""

    theta: float = 1.0

    def value(self, t, alpha):
        return alpha * np.arctan(t / self.theta)

    def derivative(self, t, alpha):
        return alpha * self.theta / (self.theta**2 + t**2)


@dataclass
class Quadratic:
    A: np.ndarray
    b: np.ndarray

    def value(self, x):
        return float(np.sum((self.A @ x - self.b) ** 2)) / 2

    def gradient(self, x):
        return self.A.T @ (self.A @ x - self.b)

    def lipschitz(self):
        return np.linalg.norm(self.A, 2) ** 2

    def blocks(self, count):
        return [Quadratic(self.A[first::count], self.b[first::count]) for first in range(count)]

    def on_blocks(self, function, blocks, arguments):
        return [function(block, *rest) for block, rest in zip(blocks, arguments, strict=True)]


def least_squares_problem(penalty="lsp", alpha=2.0, **options):
    random = np.random.default_rng(1)
    A = random.normal(size=(40, 15)) + random.normal(size=(40, 1))
    loss = Quadratic(A, A[:, :3] @ [3.0, -2.0, 1.0] + 0.1 * random.normal(size=40))
    regularizer = nclearn.Entrywise(nclearn.get_penalty(penalty), alpha)
    return nclearn.Problem(loss, regularizer, np.zeros(15), **options)


def numerical_gradient(function, x, h=1e-6):
    steps = np.eye(x.size).reshape(x.size, *x.shape) * h
    return np.reshape([(function(x + e) - function(x - e)) / (2 * h) for e in steps], x.shape)


def distance_to_stationary(gradient, x, slopes):
    """The distance of −gradient from the subdifferential of Σ slopes·|x|."""
    off = np.where(x == 0, np.abs(gradient) - slopes, np.abs(gradient + slopes * np.sign(x)))
    return max(off.max(), 0.0)


def low_rank(m, n, rank, noise=0.0, share=0.6):
    """A matrix, and which of its entries are seen."""
    random = np.random.default_rng(0)
    matrix = random.normal(size=(m, rank)) @ random.normal(size=(rank, n))
    return matrix + noise * random.normal(size=(m, n)), random.random((m, n)) < share


def sparse_truth(n=120, p=20, noise=0.5, seed=0):
    """Uncentred features of which the first three matter; a real target and a binary one."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p)) + 0.4 * random.normal(size=(n, 1))
    signal = X[:, :3] @ [2.0, -1.5, 1.0]
    return X + 1, 4 + signal + noise * random.normal(size=n), signal + random.logistic(size=n) > 0


def corrupted_signals(share=0.15):
    """Atoms, codes of three nonzeros, signals in which a share of entries is far off, and which."""
    random = np.random.default_rng(0)
    atoms = random.normal(size=(100, 80))
    codes = (random.random((20, 100)).argsort(axis=1) < 3) * random.uniform(1, 2, (20, 100))
    hit = random.random((20, 80)) < share
    errors = random.uniform(3, 20, hit.shape) * random.choice([-1, 1], hit.shape)
    return atoms, codes, codes @ atoms + hit * errors, hit


def tastes(users=150, items=60, kinds=3, seed=0):
    """(X, stars): users take mostly items of their own kind, and rate the even-numbered higher."""
    random = np.random.default_rng(seed)
    own = np.arange(users)[:, None] % kinds == np.arange(items) % kinds
    X = np.argwhere(random.random((users, items)) < np.where(own, 0.5, 0.02))
    X = random.permutation(X)
    stars = 4.3 - 2 * (X[:, 1] % 2) + random.normal(0, 0.6, len(X))
    return X, np.clip(np.rint(stars), 1, 5)
