"""A pixel tree: find the patches of an image that predict a target. Draws pixel-tree.png."""

import numpy as np
from matplotlib.figure import Figure

import nclearn

random = np.random.default_rng(0)
truth = np.zeros((16, 16))
truth[4:8, 2:8], truth[10:14, 10:12] = 1, -1
X = random.normal(size=(110, 256))  # fewer images than pixels
y = X @ truth.ravel() + 0.5 * random.normal(size=110)

tree = nclearn.quadtree((16, 16))
pictures = {
    "truth": truth.ravel(),
    "l1, no tree": nclearn.SparseLinearRegression("l1").fit(X, y).coef_,
    "l1 on the tree": nclearn.SparseLinearRegression("l1", groups=tree).fit(X, y).coef_,
    "lsp on the tree": nclearn.SparseLinearRegression("lsp", groups=tree).fit(X, y).coef_,
}

figure = Figure(figsize=(9, 2.7), layout="constrained")
for panel, (title, weights) in zip(figure.subplots(1, 4), pictures.items(), strict=True):
    panel.imshow(weights.reshape(16, 16), cmap="RdBu_r", vmin=-1.2, vmax=1.2)
    panel.set(title=f"{title}\n{np.count_nonzero(weights)} pixels", xticks=[], yticks=[])
figure.savefig("pixel-tree.png", dpi=90)
errors = [np.linalg.norm(weights - truth.ravel()) for weights in pictures.values()]
assert errors[3] < min(errors[1:3]) / 2
