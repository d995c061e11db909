"""Deblurring with a known blur. Draws deblurring.png.

lsp on the total variation keeps edges sharp. Alone it would turn shading into steps, so the
operator has a second half, which asks for a Laplacian near zero.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator
from skimage import data

import nclearn

sharp = data.camera()[60:220, 170:330] / 255
filters = [lambda x: ndimage.gaussian_filter(x, 2.0), lambda x: 0.04 * ndimage.laplace(x)]
seen = filters[0](sharp) + np.random.default_rng(0).normal(0, 0.01, sharp.shape)

both = LinearOperator(  # each filter is symmetric, and so its own transpose
    (2 * seen.size, seen.size),
    matvec=lambda x: np.ravel([f(x.reshape(seen.shape)) for f in filters]),
    rmatvec=lambda r: sum(filters[k](r.reshape(2, *seen.shape)[k]) for k in (0, 1)).ravel(),
)
fit = nclearn.Misfit([seen, 0 * seen], operator=both)
edges = nclearn.TotalVariation(nclearn.get_penalty("lsp", theta=0.5), alpha=2e-4)
restored = nclearn.solve(nclearn.Problem(fit, edges, seen)).solution

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, title, picture in zip(
    panels, ["sharp", "seen", "restored"], [sharp, seen, restored], strict=True
):
    panel.imshow(picture, cmap="gray", vmin=0, vmax=1)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig("deblurring.png", dpi=90)
assert np.std(restored - sharp) < 0.7 * np.std(seen - sharp)
