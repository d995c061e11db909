"""Eight effects among 500 features, fitted by the lasso and by lsp. Draws lasso-bias.png."""

import numpy as np
from matplotlib.figure import Figure

import nclearn

random = np.random.default_rng(0)
truth = np.zeros(500)
truth[:8] = [3, -2.5, 2, -1.5, 1.5, -1, 1, 0.75]
X = random.normal(size=(100, 500))
y = X @ truth + random.normal(size=100)

figure = Figure(figsize=(9, 3.2), layout="constrained")
panels = figure.subplots(1, 2, sharey=True)
for panel, name, penalty in zip(panels, ["The lasso", "lsp"], ["l1", "lsp"], strict=True):
    coefficients = nclearn.SparseLinearRegression(penalty).fit(X, y).coef_
    false = coefficients[8:][coefficients[8:] != 0]
    panel.bar(range(8), coefficients[:8], label="fitted")
    panel.bar(range(8, 8 + len(false)), false, color="C3", label="selected, but truly zero")
    panel.plot(truth[:8], "k_", markersize=7, label="true")
    panel.set(title=f"{name}: {len(false)} false features", xlim=(-1, 50), xticks=[])
panels[0].set_ylabel("coefficient")
panels[0].legend(frameon=False)
figure.savefig("lasso-bias.png", dpi=90)
