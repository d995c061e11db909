"""Robust PCA parts a still background from what moves. Draws robust-pca.png.

Frames of the background alone, under changing light, make a matrix of rank 1.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, draw

import nclearn

still = data.coffee()[::8, ::8].mean(axis=2) / 255
frames = np.linspace(0.7, 1.0, 40)[:, None, None] * still
truth = frames.copy()
for time, frame in enumerate(frames):
    frame[draw.disk((25 + 12 * np.sin(time / 4), 1.9 * time), 6, shape=still.shape)] = 1.0
frames += np.random.default_rng(0).normal(0, 0.005, frames.shape)

matrix = frames.reshape(len(frames), -1)
model = nclearn.RobustPCA().fit(matrix)
background, moving = (part.reshape(frames.shape) for part in model.decompose(matrix))

parts = {"a frame": frames, "background": background, "what moves": np.abs(moving)}
figure, panels = plt.subplots(1, 3, figsize=(9, 2.4), layout="constrained")
for panel, (title, pictures) in zip(panels, parts.items(), strict=True):
    panel.imshow(pictures[28], cmap="gray", vmin=0, vmax=1)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig("robust-pca.png", dpi=90)
assert model.rank_ == 1
assert np.abs(background - truth).max() < 0.02
