"""What the user asked for, what the picture needs, and doing that to one tile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nclearn import (
    Penalty,
    Solver,
    State,
    check_choice,
    check_number,
    get_penalty,
    get_solver,
    solve,
)
from nclearn.kernels import serial_blas
from nclearn_imaging import _salt
from nclearn_imaging._filters import cosines, median_filter
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._lowrank import LowRank, Report
from nclearn_imaging._noise import KINDS, Noise, find_noise, unclip
from nclearn_imaging._pixels import Scale
from nclearn_imaging._tv import TVDenoising

_TOLERANCE = 5e-3
_GUESS = 0.15  # the weight of a guessed pixel
_THINNEST = 12  # pixels across, for patches


@dataclass(frozen=True)
class Settings:
    """The arguments of `denoise`, which explains them."""

    noise: str = "auto"
    method: str = "auto"
    penalty: str | Penalty = "lsp"
    loss: str | Penalty = "lsp"
    solver: str | Solver = "auto"
    strength: float | None = None
    sigma: float | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        check_choice("noise", self.noise, KINDS)
        check_choice("method", self.method, ("auto", "lowrank", "tv"))
        get_penalty(self.penalty), get_penalty(self.loss)
        if self.solver != "auto":
            get_solver(self.solver)
        for name, below in (("strength", None), ("sigma", None), ("rate", 1)):
            if (value := getattr(self, name)) is not None:
                check_number(name, value, at_least=0, below=below)


@dataclass(frozen=True)
class Plan:
    """Everything that is decided once for the whole picture."""

    settings: Settings
    scale: Scale
    noise: Noise
    method: str
    strength: float

    @classmethod
    def of(
        cls,
        settings: Settings,
        scale: Scale,
        samples: Sequence[tuple[np.ndarray, np.ndarray | None]],
    ) -> "Plan":
        """Decide from crops of the picture, each with its missing pixels."""
        missing = np.concatenate(
            [np.zeros(crop.shape, bool) if m is None else m for crop, m in samples]
        )
        planes = scale.to_unit(np.concatenate([crop for crop, _ in samples]), missing)
        sigma = None if settings.sigma is None else settings.sigma / scale.span
        noise = find_noise(planes, missing, settings.noise, sigma, settings.rate)
        if noise.kind == "none" and settings.noise == "auto" and settings.strength:
            noise = find_noise(planes, missing, "gaussian", sigma, 0)  # smoothing was asked for
        if scale.black == scale.white or settings.strength == 0:
            noise = Noise()

        method = "tv" if settings.method == "tv" or min(planes.shape[1:]) < _THINNEST else "lowrank"
        strength = settings.strength or (
            _tv_strength(noise, settings.loss) if method == "tv" else 1.0
        )
        return cls(settings, scale, noise, method, strength)

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: Report = lambda share, change: None
    ) -> np.ndarray:
        """The tile restored. Pixels that are judged sound keep every bit."""
        noise, given = self.noise, self.scale.to_unit(tile, missing)
        y, suspects, beside = given, *np.zeros((2, *missing.shape), bool)
        if noise.pepper or noise.salt:
            y, suspects, beside = _salt.judge(
                np.where(missing, np.float32(0.5), given), noise.pepper, noise.salt
            )
        unknown = missing | suspects
        x = smooth_fill(y, unknown)
        if noise.random and noise.sigma:
            unknown |= np.abs(x - median_filter(x)) > 3 * noise.sigma
            x = smooth_fill(x, unknown)

        if self.method == "tv":
            x = self._tv(x, unknown, self.strength, self.settings, report)
        else:
            with serial_blas():
                lowrank = LowRank(self.settings.penalty, self.strength, noise, report)
                if noise.sigma:
                    x = lowrank.remove_gaussian(y, x, unknown, missing)
                elif noise.random:
                    start = self._tv(
                        x, unknown, _tv_strength(noise, "lsp"), Settings(), lambda *_: None
                    )
                    x = lowrank.remove_impulses(y, start, unknown)
                elif unknown.any():
                    x = lowrank.fill(x, unknown)
        # The rim of a highlight is more likely white than nearly white and hit by salt.
        x = unclip(x, noise) if noise.sigma else np.where(beside & (np.abs(x - y) < 0.04), y, x)
        return np.where((x == given) & ~missing, tile, self.scale.from_unit(x, tile.dtype))

    def _tv(
        self,
        y: np.ndarray,
        unknown: np.ndarray,
        strength: float,
        settings: Settings,
        report: Report,
    ) -> np.ndarray:
        """Total variation, from a picture whose unknown pixels have been guessed."""
        noise, colours = self.noise, np.eye(len(y), dtype=np.float32)
        weights = (~unknown).astype(np.float32) if unknown.any() else None
        loss: Penalty | None = get_penalty(settings.loss).in_units(0.1)
        if noise.sigma:
            colours, loss, weights = cosines(len(y)), None, None
            y = start = np.einsum("ab,bij->aij", colours, y)
        elif noise.random:
            start = (
                median_filter(y)
                if noise.random < 0.25
                else median_filter(median_filter(median_filter(y)))
            )
        elif weights is None:
            return y
        else:  # guesses count a little, or else each would go flat
            start, weights, loss = y, np.where(unknown, np.float32(_GUESS), 1), get_penalty("l1")

        def watch(state: State) -> None:
            report(_TOLERANCE / max(state.residual, _TOLERANCE), state.residual)

        penalty = get_penalty(settings.penalty)
        if isinstance(settings.penalty, str):
            penalty = penalty.bent_at(1.0, strength)
        problem = TVDenoising(y, strength, penalty, loss, weights, start)
        x = solve(problem, settings.solver, tol=_TOLERANCE, callback=watch).solution
        return (
            np.einsum("ba,bij->aij", colours, x)
            if noise.sigma
            else x
            if noise.random
            else np.where(unknown, x, y)
        )


def _tv_strength(noise: Noise, loss: str | Penalty) -> float:
    """The weights that did best on photographs with each kind and level of noise."""
    if noise.sigma:
        return 0.55 * noise.sigma * (noise.sigma / 0.1) ** 0.25
    if not noise.random:
        return 0.05
    # A loss that still pulls hard on a typical impulse needs a stronger regularizer against it.
    loss = get_penalty(loss)
    pull = float(loss.derivative(np.array([4.0]), loss.alpha_for(1.0))[0])
    return 0.125 + 0.55 * noise.random + 0.35 * max(pull - 0.2, 0)
