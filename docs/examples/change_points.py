"""Change points by the fused lasso, with ℓ1 and with lsp. Draws change-points.png."""

import matplotlib.pyplot as plt
import numpy as np

import nclearn

levels = np.repeat([0.0, 2.0, 4.0, 1.0, 2.5], [80, 60, 70, 100, 90])
series = levels + np.random.default_rng(0).normal(0, 0.5, len(levels))

fit, fused = nclearn.Misfit(series), series
figure, panels = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for panel, penalty in zip(panels, ["l1", nclearn.get_penalty("lsp", theta=0.5)], strict=True):
    # Both have a slope of 8 at zero, and lsp starts from the solution of ℓ1.
    jumps = nclearn.TotalVariation(penalty, nclearn.get_penalty(penalty).alpha_for(8.0))
    fused = nclearn.solve(nclearn.Problem(fit, jumps, fused)).solution
    changes = np.flatnonzero(np.diff(fused)) + 1

    panel.plot(series, ".", color="0.7", markersize=3)
    panel.plot(fused, drawstyle="steps-mid")
    panel.set_title(f"{'ℓ1' if penalty == 'l1' else 'lsp'}: {len(changes)} change points")
figure.savefig("change-points.png", dpi=90)
assert len(changes) == 4 and np.abs(changes - [80, 140, 210, 310]).max() <= 1
