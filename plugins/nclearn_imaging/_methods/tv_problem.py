"""Total-variation denoising with a nonconvex loss and regularizer: Yao & Kwok (2018)."""

import numpy as np

from nclearn import Entrywise, Penalty, Problem, get_penalty
from nclearn_parts._misfit import Misfit
from nclearn_parts._planes import PlaneVariation


class TVDenoising(Problem):
    """Minimise Σ L(wᵢ|x − noisy|ᵢ) + Σ P(|Dx|) over pictures x.

    Parameters
    ----------
    noisy : float array of shape (channels, height, width)
        Scaled to about [0, 1].
    strength : float
        The slope of P at zero. That of L is 1.
    penalty : str or Penalty
        P, on the differences between neighbouring pixels.
    loss : str, Penalty or None
        L. `None` stands for ½wᵢ(x − noisy)ᵢ², which suits Gaussian noise.
    weights : array like `noisy`, optional
        w; 0 marks a missing pixel.
    start : array like `noisy`, optional
    """

    def __init__(
        self,
        noisy: np.ndarray,
        strength: float,
        penalty: str | Penalty = "lsp",
        loss: str | Penalty | None = "lsp",
        weights: np.ndarray | None = None,
        start: np.ndarray | None = None,
    ) -> None:
        noisy = np.ascontiguousarray(noisy)
        penalty = get_penalty(penalty)
        edges = Entrywise(penalty, penalty.alpha_for(strength))
        if loss is None:
            smooth = Misfit(noisy, weights=weights)
            misfit, self._scale = Entrywise(get_penalty("l1"), 0.0), strength or 1.0
            step = 1 / (smooth.lipschitz() or 1.0)
        else:
            loss = get_penalty(loss)
            # With no smooth loss any step descends. Longer ones need fewer, but harder, proxes.
            smooth, step, self._scale = None, 0.5, 1.0
            misfit = Entrywise(loss, loss.alpha_for(1.0), weights)
        regularizer = PlaneVariation(noisy, misfit, edges)
        super().__init__(smooth, regularizer, noisy if start is None else start, step=step)

    def residual(self, subgradient: np.ndarray) -> float:
        """The root mean square: no single pixel decides when a picture is done."""
        return float(np.sqrt(np.mean(np.square(subgradient)))) / self._scale
