"""How close each main kernel comes to what one core of this machine can do."""

import os
import re
import timeit

import numba
import numpy as np

import nclearn
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn.kernels import serial_blas
from nclearn_coding import _kernels as coding
from nclearn_coding._problem import Basis, Coding
from nclearn_completion._low_rank import kernels as completion
from nclearn_completion._low_rank.entries import SparseRows
from nclearn_imaging._methods import patch_kernels
from nclearn_imaging._methods.patches import GroupingOptions, PatchGroups, removal_polynomial
from nclearn_linear._solving import column_kernels
from nclearn_linear._solving.design import DesignMatrix
from nclearn_parts import _plane_kernels

PEERS = ["scipy"]
random = np.random.default_rng(0)


def rate(amount, job):
    """Billions per second."""
    job()
    return amount / min(timeit.repeat(job, number=1, repeat=5)) / 1e9


def vector_width(kernel):
    """The widest registers in which the kernel's machine code does arithmetic."""
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)  # cached code cannot be inspected
    fresh.compile(kernel.signatures[0])
    code = fresh.inspect_asm(kernel.signatures[0])
    found = re.findall(r"v(?:add|mul|fmadd\d+)p[sd]\s.*%([xyz])mm", code)
    return {"x": "128 bits", "y": "256 bits", "z": "512 bits"}[max(found)] if found else "none seen"


def arithmetic():
    """Each arithmetic kernel, its operations, and a job that performs them."""
    picture = random.random((1, 512, 512), np.float32)
    state, momenta = np.zeros((4, 512, 512), np.float32), np.zeros(12, np.float32)
    planes = [picture[0]] * 3
    yield (
        "TV dual steps",
        _plane_kernels.ascend,
        12 * 24 * picture.size,
        lambda: _plane_kernels.ascend(*planes, state, np.float32(0.1), momenta, np.float32([0, 1])),
    )

    groups = PatchGroups.find(picture[None], GroupingOptions(6, 64, 6))
    count, polynomial = len(groups.corners), removal_polynomial(nclearn.get_penalty("lsp"), 1.0)
    yield (
        "patch matching",
        patch_kernels._match,
        count * 31 * 32 * 36 * 3,
        lambda: PatchGroups.find(picture[None], GroupingOptions(6, 64, 6)),
    )
    yield (
        "patch shrinking",
        patch_kernels.shrink,
        count * (3 * 64 * 40**2 + 5 * 40**3),
        lambda: groups.removed(picture[None], 0.1, polynomial),
    )

    rows = SparseRows(
        random.integers(0, 6000, 10**6),
        random.integers(0, 3700, 10**6),
        np.ones(10**6),
        None,
        6000,
        np.float32,
    )
    own, other = random.random((6000, 32)), random.random((3700, 32))
    yield (
        "completion pass, rank 32",
        completion.residual_product,
        4 * 32 * 10**6,
        lambda: rows.residual_product(own, other, other),
    )

    l1, basis = nclearn.get_penalty("l1"), Basis.of(random.random((200, 1024)), np.float32)
    problem = Coding(basis, random.random((100, 1024)), l1, l1, 1.0, np.ones(200))
    yield (
        "coding dual steps",
        coding.ascend,
        11 * 4 * 100 * basis.rows.size,
        lambda: problem.regularizer.inexact_prox(problem.start, 1.0, np.inf),
    )


def measure():
    os.environ["NCLEARN_THREADS"] = "1"
    with serial_blas():
        square, X = random.random((1500, 1500), np.float32), random.random((10_000, 5000)).T
        peak, bandwidth = (
            rate(2 * 1500**3, lambda: square @ square),
            rate(X.nbytes, lambda: X[:, 0] @ X),
        )
        rows = []
        for name, kernel, operations, job in arithmetic():
            speed = rate(operations, job)
            rows.append(
                [
                    name,
                    f"{speed:.0f} GFLOP/s",
                    f"{speed / peak:.0%}",
                    vector_width(kernel),
                ]
            )
        matrix = DesignMatrix(X)
        for name, kernel, job in [
            (
                "dense gradient",
                column_kernels.dots,
                lambda: matrix.transposed_times(np.ones((1, 5000))),
            ),
            ("dense margins", column_kernels.combine, lambda: matrix.times(np.ones((1, 10_000)))),
        ]:
            speed = rate(X.nbytes, job)
            rows.append(
                [name, f"{speed:.0f} GB/s", f"{speed / bandwidth:.0%}", vector_width(kernel)]
            )
    return peak, bandwidth, rows


def run(setup: Setup, section: Section) -> None:
    peak, bandwidth, rows = setup.patient(3).time(measure, repeats=0).value
    section.text(
        f"""On one core, BLAS reaches {peak:.0f} GFLOP/s on a large float32 product and reads
        {bandwidth:.0f} GB/s. The arithmetic kernels work in float32 on short vectors. The linear
        models need float64 for centring and line search."""
    )
    section.table(["kernel", "speed", "of the limit", "vector registers"], rows)
