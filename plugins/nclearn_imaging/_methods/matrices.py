"""Products and inverses of small float32 matrices, whose sides are whole numbers of 8×8 blocks."""

import numpy as np

from nclearn.kernels import kernel
from nclearn_imaging._methods import simd  # noqa: F401  (a change there compiles these anew)
from nclearn_imaging._methods.simd import LANES, WIDTH, full, interleave, load, repeat, store


@kernel
def _transpose_block(A: np.ndarray, i: int, j: int, B: np.ndarray) -> None:
    """Put the transpose of A's block at (i, j) into B at (j, i)."""
    r0, r1 = load(A, i, j, LANES), load(A, i + 1, j, LANES)
    r2, r3 = load(A, i + 2, j, LANES), load(A, i + 3, j, LANES)
    r4, r5 = load(A, i + 4, j, LANES), load(A, i + 5, j, LANES)
    r6, r7 = load(A, i + 6, j, LANES), load(A, i + 7, j, LANES)
    rows = r0, r1, r2, r3, r4, r5, r6, r7
    for _ in range(3):  # three perfect shuffles of 64 entries swap their rows and columns
        r0, r1, r2, r3, r4, r5, r6, r7 = rows
        rows = interleave(r0, r4) + interleave(r1, r5) + interleave(r2, r6) + interleave(r3, r7)
    for k in range(WIDTH):
        store(B, j + k, i, rows[k])


@kernel
def norm(A: np.ndarray) -> float:
    """The Frobenius norm."""
    entries, total = A.ravel(), np.float32(0)
    for e in range(len(entries)):
        total += entries[e] ** 2
    return np.sqrt(total)


@kernel
def transpose(A: np.ndarray, B: np.ndarray) -> None:
    for i in range(0, A.shape[0], WIDTH):
        for j in range(0, A.shape[1], WIDTH):
            _transpose_block(A, i, j, B)


@kernel
def multiply(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, new: float, old: float, symmetric: bool
) -> None:
    """C = new·AᵀB + old·C. If that is `symmetric`, only half of it is worked out."""
    for i in range(0, C.shape[0], WIDTH):
        for j in range(0, i + WIDTH if symmetric else C.shape[1], WIDTH):
            c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = full(0)
            for k in range(len(A)):
                b = load(B, k, j, LANES)
                c0 += repeat(A, k, i) * b
                c1 += repeat(A, k, i + 1) * b
                c2 += repeat(A, k, i + 2) * b
                c3 += repeat(A, k, i + 3) * b
                c4 += repeat(A, k, i + 4) * b
                c5 += repeat(A, k, i + 5) * b
                c6 += repeat(A, k, i + 6) * b
                c7 += repeat(A, k, i + 7) * b
            rows = c0, c1, c2, c3, c4, c5, c6, c7
            for k in range(WIDTH):
                store(C, i + k, j, full(new) * rows[k] + full(old) * load(C, i + k, j, LANES))
            if symmetric and j < i:
                _transpose_block(C, i, j, C)


@kernel
def invert(A: np.ndarray, work: np.ndarray) -> None:
    """Invert the positive definite A in place; `work` is twice as wide.

    With Cholesky's A = LLᵀ, the elimination that turns [A, I] into [Lᵀ, L⁻¹] goes down the rows
    block by block. Then A⁻¹ = L⁻ᵀL⁻¹.
    """
    size = len(A)
    for i in range(size):
        for j in range(0, size, WIDTH):
            store(work, i, j, load(A, i, j, LANES))
            store(work, i, size + j, full(0))
        work[i, size + i] = 1
    for first in range(0, size, WIDTH):
        end = first + WIDTH
        above, own = work[:first, first : size + end], work[first:end, first : size + end]
        multiply(above, above, own, -1.0, 1.0, False)
        for i in range(WIDTH):
            scale = full(np.float32(1) / np.sqrt(max(own[i, i], np.float32(1e-3))))
            for j in range(0, size + WIDTH, WIDTH):
                store(own, i, j, scale * load(own, i, j, LANES))
            for k in range(i + 1, WIDTH):
                factor = repeat(own, i, k)
                for j in range(0, size + WIDTH, WIDTH):
                    store(own, k, j, load(own, k, j, LANES) - factor * load(own, i, j, LANES))
    # All three are slices, as above, so that one compiled version serves both products.
    multiply(work[:, size:], work[:, size:], A[:, :size], 1.0, 0.0, True)
