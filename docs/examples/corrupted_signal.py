"""Recover a signal from a gap and 45% wild entries. Draws corrupted-signal.png."""

import numpy as np
from matplotlib.figure import Figure
from scipy.fft import idct

import nclearn

random = np.random.default_rng(0)
atoms = idct(np.eye(256), norm="ortho")[:96]  # cosines
clean = [8, -6, 5, 4, -3] @ atoms[[3, 8, 17, 30, 41]]
signal = clean + 0.03 * random.normal(size=256)
signal = np.where(random.random(256) < 0.45, random.uniform(-4, 4, 256), signal)
signal[150:170] = np.nan

codes, (rebuilt,), (outliers,) = nclearn.RobustSparseCoder(atoms).decompose([signal])

figure = Figure(figsize=(9, 3.2), layout="constrained")
panel = figure.subplots()
panel.plot(np.where(outliers, np.nan, signal), ".", color="0.3", label="entries")
panel.plot(np.where(outliers, signal, np.nan), "x", color="C3", label="found to be outliers")
panel.plot(rebuilt, label=f"rebuilt from {np.count_nonzero(codes)} atoms")
figure.legend(loc="outside upper center", ncols=3)
figure.savefig("corrupted-signal.png", dpi=90)
assert np.abs(rebuilt - clean).max() < 0.1
