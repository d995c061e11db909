"""Factor selection: which of twelve categorical factors matter? Draws factors.png."""

import numpy as np
from matplotlib.figure import Figure

import nclearn

random = np.random.default_rng(0)
X = np.eye(5)[random.integers(0, 5, (150, 12))].reshape(150, 60)  # five levels to a factor
factor = np.arange(60) // 5
effects = random.normal(size=(12, 5)) * np.isin(range(12), [1, 4, 9])[:, None]
truth = (effects - effects.mean(axis=1, keepdims=True)).ravel()
y = X @ truth + 0.5 * random.normal(size=150)

figure = Figure(figsize=(9, 3.2), layout="constrained")
for panel, penalty in zip(figure.subplots(1, 2, sharey=True), ["l1", "lsp"], strict=True):
    model = nclearn.SparseLinearRegression(penalty, groups=factor).fit(X, y)
    chosen = np.unique(factor[model.coef_ != 0])
    panel.bar(np.arange(60) / 5, model.coef_, width=0.16, label="fitted")
    panel.plot(np.arange(60) / 5, truth, "k.", markersize=3, label="true")
    panel.set(title=f"{penalty}: {len(chosen)} factors selected", xlabel="factor")
panel.legend()
figure.savefig("factors.png", dpi=90)
assert chosen.tolist() == [1, 4, 9]
