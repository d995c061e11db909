"""CT from 16 views, with total variation and no negative density. Draws sparse-view-ct.png."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from skimage import data, transform

import nclearn


def projector(side, views):
    """Parallel rays. Each pixel is shared between the two nearest of each view's detectors."""
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    detectors, pixels, blocks = round(1.42 * side) + 2, np.arange(side**2), []
    for angle in np.linspace(0, np.pi, views, endpoint=False):
        place, share = np.divmod(x * np.cos(angle) + y * np.sin(angle) + (detectors - 1) / 2, 1)
        entries = (
            np.r_[1 - share, share],
            (np.r_[place, place + 1].astype(int), np.r_[pixels, pixels]),
        )
        blocks.append(sparse.csr_array(entries, (detectors, side**2)))
    return sparse.vstack(blocks)


def scan(side, views=20, noise=0.1):
    truth = transform.resize(data.shepp_logan_phantom(), (side, side), order=0, anti_aliasing=False)
    A = projector(side, views)
    return truth, A, A @ truth.ravel() + np.random.default_rng(0).normal(0, noise, A.shape[0])


def reconstruct(A, sinogram, penalty, slope, start, tol=1e-4):
    edges = nclearn.TotalVariation(penalty, penalty.alpha_for(slope))
    problem = nclearn.Problem(
        nclearn.Misfit(sinogram, operator=A), edges + nclearn.Bounds(0), start
    )
    return nclearn.solve(problem, tol=tol).solution


if __name__ == "__main__":
    truth, A, sinogram = scan(128, views=16)
    convex = reconstruct(A, sinogram, nclearn.get_penalty("l1"), 0.15, np.zeros(truth.shape))
    concave = reconstruct(A, sinogram, nclearn.get_penalty("lsp", theta=0.05), 1.0, convex)

    figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    for panel, (title, picture) in zip(
        panels, {"truth": truth, "ℓ1": convex, "lsp": concave}.items(), strict=True
    ):
        panel.imshow(picture, cmap="gray", vmin=0.1, vmax=0.4)
        panel.set(title=title, xticks=[], yticks=[])
    figure.savefig("sparse-view-ct.png", dpi=90)
    assert np.std(concave - truth) < 0.7 * np.std(convex - truth)
