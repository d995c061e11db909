"""Deblurring by a model of your own. Draws deblurring.png.

lsp on the total variation keeps edges sharp. Alone it would turn shading into steps, so a second
penalty is on the second differences. For photographs, `nclearn.deblur` does better.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator
from skimage import data

import nclearn


def blur(x):
    """It is symmetric, and so its own transpose."""
    return ndimage.gaussian_filter(x.reshape(side, side), 2.0).ravel()


side = 128
sharp = data.camera()[70 : 70 + side, 180 : 180 + side] / 255
seen = blur(sharp).reshape(sharp.shape) + np.random.default_rng(0).normal(0, 0.01, sharp.shape)

bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(side - 2, side))
same = sparse.eye_array(side)
second_differences = sparse.vstack([sparse.kron(bends, same), sparse.kron(same, bends)])

fit = nclearn.Misfit(seen, operator=LinearOperator((seen.size, seen.size), blur, blur))
edges = nclearn.TotalVariation(nclearn.get_penalty("lsp", theta=0.5), 2e-4, isotropic=True)
shading = nclearn.Entrywise("l1", 1e-4, operator=second_differences)
problem = nclearn.Problem(fit, edges + shading + nclearn.Bounds(0, 1), seen)
restored = nclearn.solve(problem, tol=1e-3).solution

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, title, picture in zip(
    panels, ["sharp", "seen", "restored"], [sharp, seen, restored], strict=True
):
    panel.imshow(picture, cmap="gray", vmin=0, vmax=1)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig("deblurring.png", dpi=90)
assert np.std(restored - sharp) < 0.7 * np.std(seen - sharp)
