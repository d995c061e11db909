"""`restore`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Denoiser, InputError, check_number
from nclearn._operators import as_operator
from nclearn_imaging._denoising import Picture
from nclearn_imaging._layout import Layout
from nclearn_imaging._measuring.white import MEDIAN_SIZE
from nclearn_imaging._restoring.prior import FIRST_LEVEL, alternate, effort_for
from nclearn_imaging._stages.planning import Settings, method_for

_ROUNDS, _STEPS = 12, 30  # of the loop, and of conjugate gradients in each
_LEAST_SIGMA, _LEAST_LEVEL = 0.3 / 255, 2 / 255  # of the picture's range


def restore(
    observed: ArrayLike,
    operator: Any,
    start: ArrayLike,
    sigma: float | None = None,
    method: str | Denoiser = "auto",
) -> np.ndarray:
    """The picture x for which operator·x is `observed`, but for Gaussian noise.

    It alternates between a least-squares fit near the last result and a denoising method, which
    is told of less noise each time.

    Parameters
    ----------
    observed : array
    operator : matrix or LinearOperator
        From the flattened picture to the flattened observations. PyLops's operators will do.
    start : array of shape (height, width), perhaps with an axis of channels
        A rough guess, which gives the picture's shape and range.
    sigma : float, optional
        The noise's deviation in `observed`. By default it is measured there.
    method : str or Denoiser
        As for `denoise`.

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
    A, layout = as_operator(operator), Layout.of(guess.shape, None, "auto", False)
    if A.shape != (y.size, guess.size):
        raise InputError(
            f"the operator has the shape {A.shape}, but must take the {guess.size:,} values of "
            f"start to the {y.size:,} of observed"
        )
    if sigma is not None:
        check_number("sigma", sigma, at_least=0)
    chosen = method_for(Settings(method=method), layout.planes(guess))
    pulled = A.rmatvec(y.ravel())
    black, span = _range(guess, A, y.ravel())
    gain, sigma = (
        _gain(A),
        _noise_in(y, is_scant=2 * y.size <= guess.size) if sigma is None else sigma,
    )
    noise = max(sigma / span, _LEAST_SIGMA * gain)
    x = guess.ravel()

    def fit(planes: np.ndarray, weight: float) -> np.ndarray:
        nonlocal x
        near = black + span * layout.image(planes[None]).astype(float).ravel()
        normal = LinearOperator((x.size, x.size), lambda v: A.rmatvec(A.matvec(v)) + weight * v)
        x, _ = cg(normal, pulled + weight * near, near, rtol=1e-7, maxiter=_STEPS)
        return (layout.planes(x.reshape(guess.shape))[0] - black) / span

    planes = (layout.planes(guess)[0] - black) / span
    last = np.clip(noise / gain, _LEAST_LEVEL, FIRST_LEVEL)
    levels = np.geomspace(FIRST_LEVEL, last, _ROUNDS)
    planes = alternate(fit, planes, noise, levels, chosen, effort_for(guess.size))
    return black + span * layout.image(planes[None]).astype(float)


def _finite(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "buif" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite, real numbers")
    return array.astype(float)


def _range(guess: np.ndarray, A: Any, y: np.ndarray) -> tuple[float, float]:
    """The picture's black and its span. A blank guess gives way to a few least-squares steps."""
    if not np.ptp(guess):
        from scipy.sparse.linalg import lsqr

        guess = lsqr(A, y, iter_lim=10)[0]
    return float(guess.min()), float(np.ptp(guess)) or 1.0


def _gain(A: Any) -> float:
    """The operator's norm, roughly."""
    x = np.ones(A.shape[1]) + np.random.default_rng(0).normal(size=A.shape[1])
    for _ in range(4):
        x = A.rmatvec(A.matvec(x / (np.linalg.norm(x) or 1.0)))
    return float(np.sqrt(np.linalg.norm(x))) or 1.0


def _noise_in(y: np.ndarray, is_scant: bool) -> float:
    """As in a picture if the observations are one, and otherwise from their finest wiggles.

    Undoing a blur multiplies noise, so the faintest counts. Few observations are fitted without
    that risk, and there only noise counts that can be told from texture.
    """
    if y.ndim == 2 or (y.ndim == 3 and min(y.shape) <= 4):
        return Picture.of(y).plans(Settings(noise="auto" if is_scant else "gaussian")).noise.sigma
    wiggles = np.diff(y.ravel(), 2) / np.sqrt(6)
    return float(np.median(np.abs(wiggles))) / MEDIAN_SIZE if len(wiggles) else 0.0
