"""An example plugin: a penalty, a loss, a solver, a denoising method, a problem and a command."""

from collections.abc import Iterator
from dataclasses import dataclass

import click
import numpy as np
from scipy import ndimage

import nclearn


@dataclass(frozen=True)
class Arctan(nclearn.Penalty):
    """α·arctan(t/θ)."""

    theta: float = 1.0

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * np.arctan(t / self.theta)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * self.theta / (self.theta**2 + t**2)


@dataclass(frozen=True)
class LogCosh(nclearn.Loss):
    """log cosh(z − y): like the squared loss near the target, and like the absolute far from it."""

    bound = 1.0

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.logaddexp(z - y, y - z) - np.log(2)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.tanh(z - y)

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1 - np.tanh(z - y) ** 2


@dataclass(frozen=True)
class LocalWiener(nclearn.Denoiser):
    """Keep of each pixel's distance from the local mean the share that is not noise (Lee 1980)."""

    def restore(self, picture: nclearn.NoisyPicture) -> np.ndarray:
        planes = picture.planes
        mean, square = (ndimage.uniform_filter(p, 5, axes=(2, 3)) for p in (planes, planes**2))
        variance = np.maximum(square - mean**2, picture.sigma**2 + 1e-12)
        return planes - picture.sigma**2 / variance * (planes - mean)


@dataclass(frozen=True)
class ForwardBackward(nclearn.Solver):
    """A gradient step on the smooth part, then the prox of the convex part."""

    def iterate(self, problem: nclearn.Problem) -> Iterator[nclearn.State]:
        x, step = problem.start, problem.step or 1 / problem.loss.lipschitz()
        while True:
            last, x = x, problem.regularizer.prox(x - step * problem.smooth_gradient(x), step)
            yield nclearn.State(x, problem.objective(x), problem.residual((x - last) / step))


@dataclass
class RunningSumMisfit:
    """½‖cumsum(x) − series‖²."""

    series: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(np.sum((np.cumsum(x) - self.series) ** 2)) / 2

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.cumsum((np.cumsum(x) - self.series)[::-1])[::-1]

    def lipschitz(self) -> float:
        return len(self.series) * (len(self.series) + 1) / 2


class Jumps(nclearn.Problem):
    """Explain a series by a first level, which is free, and a few jumps."""

    def __init__(self, series: np.ndarray, penalty: str = "arctan", alpha: float = 1.0) -> None:
        weights = np.r_[0.0, np.ones(len(series) - 1)]
        regularizer = nclearn.Entrywise(nclearn.get_penalty(penalty), alpha, weights)
        super().__init__(RunningSumMisfit(series), regularizer, np.diff(series, prepend=0.0))


@click.command()
@click.argument("values", nargs=-1, type=float, required=True)
@click.option("--penalty", default="arctan")
@click.option("--solver", default="auto")
def jumps(values: tuple[float, ...], penalty: str, solver: str) -> None:
    """Find where a series of numbers jumps."""
    problem = nclearn.get_problem("jumps", np.array(values), penalty)
    sizes = nclearn.solve(problem, solver).solution
    for position in np.flatnonzero(sizes[1:]) + 1:
        click.echo(f"jump of {sizes[position]:+.1f} at position {position}")


@nclearn.hookimpl
def nclearn_penalties() -> dict[str, object]:
    return {"arctan": Arctan}


@nclearn.hookimpl
def nclearn_losses() -> dict[str, object]:
    return {"log-cosh": LogCosh}


@nclearn.hookimpl
def nclearn_denoisers() -> dict[str, object]:
    return {"local-wiener": LocalWiener}


@nclearn.hookimpl
def nclearn_solvers() -> dict[str, object]:
    return {"forward-backward": ForwardBackward}


@nclearn.hookimpl
def nclearn_problems() -> dict[str, object]:
    return {"jumps": Jumps}


@nclearn.hookimpl
def nclearn_commands() -> dict[str, object]:
    return {"jumps": jumps}
