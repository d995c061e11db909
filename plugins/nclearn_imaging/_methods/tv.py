"""The `tv` method: which total-variation problem suits a picture's noise."""

from dataclasses import dataclass

import numpy as np

from nclearn import Denoiser, InputError, NoisyPicture, Penalty, Solver, State, get_penalty, solve
from nclearn_imaging._estimation.impulses import without_impulses
from nclearn_imaging._filters import dct_matrix
from nclearn_imaging._methods.stacks import patch_depth
from nclearn_imaging._methods.tv_problem import TVDenoising

_TOLERANCE = 5e-3  # any tighter, and the PSNR no longer changes
LOSS_UNIT = 0.1  # of the range
_INPAINTED_WEIGHT = 0.15  # with no weight on the initial fill, each hole would go flat

# The strengths that did best on the development photographs.
_PER_SIGMA, _AT_SIGMA = 0.55, 0.12  # at that share of the contrast, and with its fourth root
_FOR_HOLES = 0.05
_FOR_IMPULSES, _PER_RATE = 0.125, 0.55
# A loss whose influence function is still large at a typical impulse needs a stronger regularizer.
_TYPICAL_IMPULSE, _LSP_INFLUENCE, _PER_INFLUENCE = 4.0, 0.2, 0.35


@dataclass(frozen=True)
class TV(Denoiser):
    """Penalises the differences between neighbouring pixels.

    Attributes
    ----------
    penalty : str or Penalty
        On the differences, in units of the picture's range. A name gets a shape that suits.
    loss : str or Penalty
        On random impulses, in tenths of the range.
    solver : str or Solver
    strength : float, optional
        The penalty's slope at zero; by default from the noise.
    """

    penalty: str | Penalty = "lsp"
    loss: str | Penalty = "lsp"
    solver: str | Solver = "auto"
    strength: float | None = None

    pyramid_mode = "calibrated"

    def __post_init__(self) -> None:
        for role, penalty in ("penalty", self.penalty), ("loss", self.loss):
            if not get_penalty(penalty).has_finite_slope:
                raise InputError(
                    f"the method tv needs a {role} with a finite slope at zero, which {penalty!r} "
                    "lacks; try lsp with a small theta, or the method lowrank"
                )

    def restore(self, picture: NoisyPicture) -> np.ndarray:
        shape = picture.planes.shape
        planes, seen = (a.reshape(-1, *shape[2:]) for a in (picture.planes, picture.seen))
        known = ~np.isnan(seen)
        if picture.sigma:
            # A DCT across slices and colours concentrates the detail in a few planes.
            along = (
                dct_matrix(shape[0]) if patch_depth(picture) > 2 else np.eye(shape[0], dtype="f4")
            )
            mixing = np.kron(along, dct_matrix(shape[1]))
            mixed = np.tensordot(mixing, planes, 1)
            x = np.tensordot(mixing.T, self._solve(picture, mixed, None, None, mixed), 1)
        elif picture.impulses:
            noisy, loss = np.where(known, seen, planes), get_penalty(self.loss).in_units(LOSS_UNIT)
            weights = None if known.all() else known.astype(np.float32)
            x = self._solve(
                picture, noisy, loss, weights, without_impulses(noisy, picture.impulses)
            )
        else:
            weights = np.where(known, np.float32(1), np.float32(_INPAINTED_WEIGHT))
            x = self._solve(picture, planes, get_penalty("l1"), weights, planes)
            x = np.where(known, planes, x)
        return x.reshape(shape)

    def effective_strength(self, sigma: float, contrast: float, impulses: float) -> float:
        """The given strength, or the one that did best on photographs with such noise."""
        if self.strength:
            return self.strength
        if sigma:
            return _PER_SIGMA * sigma * (sigma / contrast / _AT_SIGMA) ** 0.25
        if not impulses:
            return _FOR_HOLES
        loss = get_penalty(self.loss)
        influence = float(loss.derivative(np.array([_TYPICAL_IMPULSE]), loss.alpha_for(1.0))[0])
        return (
            _FOR_IMPULSES
            + _PER_RATE * impulses
            + _PER_INFLUENCE * max(influence - _LSP_INFLUENCE, 0)
        )

    def _solve(
        self,
        picture: NoisyPicture,
        noisy: np.ndarray,
        loss: Penalty | None,
        weights: np.ndarray | None,
        start: np.ndarray,
    ) -> np.ndarray:
        def watch(state: State) -> None:
            picture.report(_TOLERANCE / max(state.residual, _TOLERANCE))

        strength = self.effective_strength(picture.sigma, picture.contrast, picture.impulses)
        penalty = get_penalty(self.penalty)
        if isinstance(self.penalty, str):
            penalty = penalty.bent_at(1.0, strength)
        problem = TVDenoising(noisy, strength, penalty, loss, weights, start)
        return solve(problem, self.solver, tol=_TOLERANCE, callback=watch).solution
