"""Checks of the arrays and linear operators that users bring."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from nclearn._errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import sparray
    from scipy.sparse.linalg import LinearOperator

Operator: TypeAlias = "np.ndarray | sparray | LinearOperator"

_POWER_STEPS = 20
_POWER_MARGIN = 1.1  # the power method approaches from below
# Of ‖Ax‖·‖r‖/√size, which is the size that ⟨Ax, r⟩ has by chance. A back-projection that is only
# nearly the transpose, as in many CT codes, stays below this and works.
_MISMATCH = 0.25
_PROBES = 4


def real_array(given: object, name: str) -> np.ndarray:
    """`given` as floats; itself, if it is an array of them."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        what = array.dtype if array.ndim else type(given).__name__
        raise InputError(f"{name} must be a dense array of real numbers, not {what}")
    return array if array.dtype in (np.float32, np.float64) else array.astype(float)


def checked_operator(operator: Operator) -> Operator:
    """A float array, a sparse matrix, or a LinearOperator whose `rmatvec` is its transpose."""
    from scipy import sparse  # slow to import, and denoising does without

    if hasattr(operator, "matvec"):
        return _checked_products(operator)
    if callable(operator):
        raise InputError("the operator is a function; wrap it in SciPy's LinearOperator")
    is_sparse = sparse.issparse(operator)
    operator = sparse.csr_array(operator) if is_sparse else real_array(operator, "the operator")
    _check_real(operator)
    if not np.isfinite(operator.data if is_sparse else operator).all():
        raise InputError("the operator must be finite")
    if operator.ndim != 2:
        raise InputError(f"the operator has the shape {operator.shape}, but must be a matrix")
    return operator


def as_operator(operator: Operator) -> "LinearOperator":
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(checked_operator(operator))


def squared_norm(normal: Callable[[np.ndarray], np.ndarray], size: int) -> float:
    """A bound on the largest eigenvalue of the symmetric function `normal` of `size` values."""
    v, length = np.random.default_rng(0).normal(size=size), 1.0
    for _ in range(_POWER_STEPS):
        v = normal(v / (np.linalg.norm(v) or 1.0))
        length = float(np.linalg.norm(v))
    return _POWER_MARGIN * length


def _check_real(operator: Operator) -> None:
    if np.dtype(operator.dtype).kind == "c":
        raise InputError("the operator must be real; stack its real and imaginary parts")


def _checked_products(operator: "LinearOperator") -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    _check_real(operator)
    random, (rows, columns) = np.random.default_rng(0), operator.shape
    errors, sizes = [], []
    for _ in range(_PROBES):
        x, r = random.normal(size=columns), random.normal(size=rows)
        try:
            there, back = np.ravel(operator.matvec(x)), np.ravel(operator.rmatvec(r))
        except (NotImplementedError, AttributeError):
            raise InputError("the operator needs rmatvec, the product with its transpose") from None
        errors.append(there @ r - x @ back)
        sizes.append(max(np.linalg.norm(there), np.linalg.norm(back)))
    if not np.linalg.norm(errors) <= _MISMATCH * np.linalg.norm(sizes):
        raise InputError(
            "the operator's rmatvec is not the transpose of its matvec: ⟨Ax, r⟩ differs from "
            "⟨x, Aᵀr⟩. The transpose of a convolution is the correlation with the same kernel"
        )
    # Other libraries' operators reshape what they return, and build their transposes anew.
    return LinearOperator(operator.shape, operator.matvec, operator.rmatvec, dtype=operator.dtype)
