"""`restore`: plug-and-play restoration for any linear operator."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Denoiser, InputError, Penalty, Solver, check_number
from nclearn._operators import as_operator
from nclearn_imaging._denoising import InputImage
from nclearn_imaging._estimation.white_noise import NORMAL_MAD
from nclearn_imaging._layout import AxisLayout
from nclearn_imaging._options import DenoiseOptions, notes_on
from nclearn_imaging._restoration.plug_and_play import (
    FIRST_LEVEL,
    effort_for,
    half_quadratic_splitting,
)
from nclearn_tables.notes import note

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_ROUNDS, _STEPS = 12, 30  # of the loop, and of conjugate gradients in each
_LEAST_SIGMA, _LEAST_LEVEL = 0.3 / 255, 2 / 255  # of the picture's range


def restore(
    observed: ArrayLike,
    operator: Any,
    start: ArrayLike,
    sigma: float | None = None,
    method: str | Denoiser = "auto",
    *,
    penalty: str | Penalty = "lsp",
    theta: float | None = None,
    solver: str | Solver = "auto",
) -> np.ndarray:
    """The picture x for which operator·x is `observed`, but for Gaussian noise.

    It alternates between a least-squares fit near the last result and a denoising method, which
    is told of less noise each time.

    Parameters
    ----------
    observed : array
        The damaged data, in any shape.
    operator : matrix or LinearOperator
        From the flattened picture to the flattened observations. PyLops's operators will do.
    start : array of shape (height, width), perhaps with an axis of channels
        A rough guess, which gives the picture's shape and range.
    sigma : float, optional
        The noise's deviation in `observed`. By default it is measured there.
    method : str or Denoiser
        The denoising method that serves as the prior, as for `denoise`.
    penalty : str or Penalty
        The penalty of that method.
    theta : float, optional
        The shape of a named penalty. By default it gets one that suits.
    solver : str or Solver
        The solver of the method "tv".

    Returns
    -------
    array of float
        In the shape of `start`.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> picture = np.kron(np.eye(4), np.ones((8, 8)))
    >>> halve = np.kron(np.eye(16), [[0.5, 0.5]])
    >>> operator = np.kron(halve, halve)
    >>> small = (operator @ picture.ravel()).reshape(16, 16)
    >>> nclearn.restore(small, operator, np.kron(small, np.ones((2, 2)))).shape
    (32, 32)

    References
    ----------
    Zhang et al. (2021), Plug-and-play image restoration with deep denoiser prior.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    y, guess = _finite(observed, "observed"), _finite(start, "start")
    A, layout = as_operator(operator), AxisLayout.of(guess.shape, None, "auto", False)
    if A.shape != (y.size, guess.size):
        raise InputError(
            f"the operator has the shape {A.shape}, but must take the {guess.size:,} values of "
            f"start to the {y.size:,} of observed"
        )
    if sigma is not None:
        check_number("sigma", sigma, at_least=0)
    options = DenoiseOptions(method=method, penalty=penalty, solver=solver, theta=theta)
    chosen = options.method_for(layout.planes(guess))
    for message in notes_on(options.unused_on(layout.planes(guess))):
        note(message)
    back_projected = A.rmatvec(y.ravel())
    black, span = _range(guess, A, y.ravel())
    gain = _operator_norm(A)
    if sigma is None:
        sigma = _noise_in(y, is_underdetermined=2 * y.size <= guess.size)
    noise = max(sigma / span, _LEAST_SIGMA * gain)
    x = guess.ravel()

    def fit(planes: np.ndarray, weight: float) -> np.ndarray:
        nonlocal x
        near = black + span * layout.image(planes[None]).astype(float).ravel()
        normal = LinearOperator((x.size, x.size), lambda v: A.rmatvec(A.matvec(v)) + weight * v)
        x, _ = cg(normal, back_projected + weight * near, near, rtol=1e-7, maxiter=_STEPS)
        return (layout.planes(x.reshape(guess.shape))[0] - black) / span

    planes = (layout.planes(guess)[0] - black) / span
    last = np.clip(noise / gain, _LEAST_LEVEL, FIRST_LEVEL)
    levels = np.geomspace(FIRST_LEVEL, last, _ROUNDS)
    planes = half_quadratic_splitting(fit, planes, noise, levels, chosen, effort_for(guess.size))
    return black + span * layout.image(planes[None]).astype(float)


def _finite(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "buif" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite, real numbers")
    return array.astype(float)


def _range(guess: np.ndarray, A: "LinearOperator", y: np.ndarray) -> tuple[float, float]:
    """The picture's black level and span. A constant guess is replaced by a few steps of LSQR."""
    if not np.ptp(guess):
        from scipy.sparse.linalg import lsqr

        guess = lsqr(A, y, iter_lim=10)[0]
    return float(guess.min()), float(np.ptp(guess)) or 1.0


def _operator_norm(A: "LinearOperator") -> float:
    """The spectral norm, roughly, by power iteration."""
    x = np.ones(A.shape[1]) + np.random.default_rng(0).normal(size=A.shape[1])
    for _ in range(4):
        x = A.rmatvec(A.matvec(x / (np.linalg.norm(x) or 1.0)))
    return float(np.sqrt(np.linalg.norm(x))) or 1.0


def _noise_in(y: np.ndarray, is_underdetermined: bool) -> float:
    """Estimate the noise as in a picture if `y` is one, and otherwise from second differences.

    Deconvolution amplifies noise, so even the faintest counts. An underdetermined problem has no
    such risk, and there only noise that can be told from texture counts.
    """
    if y.ndim == 2 or (y.ndim == 3 and min(y.shape) <= 4):
        options = DenoiseOptions(noise="auto" if is_underdetermined else "gaussian")
        return InputImage.of(y).pipeline(options).noise.sigma
    differences = np.diff(y.ravel(), 2) / np.sqrt(6)
    return float(np.median(np.abs(differences))) / NORMAL_MAD if len(differences) else 0.0
