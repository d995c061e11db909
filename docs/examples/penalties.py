"""Each penalty with a slope of 1 at zero, and its prox. Draws penalties.png."""

import numpy as np
from matplotlib.figure import Figure

import nclearn

t = np.linspace(0, 5, 501)
figure = Figure(figsize=(9, 3.6), layout="constrained")
values, proxes = figure.subplots(1, 2)
for name in ["l1", "lsp", "mcp", "scad", "capped-l1", "geman", "laplace", "lp"]:
    penalty = nclearn.get_penalty(name)
    alpha = penalty.alpha_for(1.0)
    values.plot(t, penalty.value(t, alpha), label=name)
    proxes.plot(t, t - penalty.prox(t, 1.0, alpha))
values.set(title="the penalty", xlabel="size", ylim=(0, 3))
proxes.set(title="how much its prox takes away", xlabel="size")
figure.legend(loc="outside right center")
figure.savefig("penalties.png", dpi=90)
