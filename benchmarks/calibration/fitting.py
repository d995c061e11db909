"""Fitting the network's weights to the examples, with JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.calibration.draws import Draws
from benchmarks.calibration.examples import Example
from nclearn_imaging._estimation.features import BANDS, LEVELS
from nclearn_imaging._estimation.network import NOISE_MODELS, forward, global_features_of

_WIDTH, _PROJECTION, _HEADS, _HEAD_WIDTH = 64, 20, 4, 96
# A step sees a square of so many cells across, from each of so many pictures. Small squares teach
# the network what a small crop can and cannot show.
_BATCHES = [(12, 64), (8, 96), (8, 96), (5, 128), (12, 64), (8, 96), (3, 128), (2, 128)]
_RATE, _DECAY = 3e-3, 0.05
_FAINTEST = 0.04  # of the strongest band: the level of a weaker one does not matter
_FALSE_ALARM_COST = 2  # taking a clean picture for noisy costs so many times the opposite mistake


def _start(features: int) -> dict[str, jax.Array]:
    whole = len(global_features_of(1, 1, 1, 1)) + 1
    shapes = {
        "cell": (features, _WIDTH),
        "global": (whole, _WIDTH),
        "encoder": (_WIDTH, _WIDTH),
        "projection": (_WIDTH, _PROJECTION),
        "attention 1": (_WIDTH, _HEADS),
        "context": (_HEADS * (LEVELS + _PROJECTION) + whole, _WIDTH),
        "decoder cell": (_WIDTH, _WIDTH),
        "decoder context": (_WIDTH, _WIDTH),
        "cell levels": (_WIDTH, LEVELS),
        "attention 2": (_WIDTH, _HEADS),
        "local": (_WIDTH, 1),
        "head 1": (_HEADS * (LEVELS + _WIDTH) + _WIDTH, _HEAD_WIDTH),
        "head 2": (_HEAD_WIDTH, _HEAD_WIDTH),
        "bands": (_HEAD_WIDTH, LEVELS),
        "noise model": (_HEAD_WIDTH, len(NOISE_MODELS)),
        "impulses": (_HEAD_WIDTH, 2),
    }
    draw = Draws(0)
    return {
        name: jnp.asarray(draw.white((inputs + 1, outputs)) * 0.7 / inputs**0.5)
        for name, (inputs, outputs) in shapes.items()
    }


def losses(weights: dict, batch: Example) -> dict[str, jax.Array]:
    """The mean error of each output. The noise's level counts only where there is noise."""
    features, energies = batch.features.astype("f4"), jnp.square(batch.deviations.astype("f4"))
    found = forward(weights, features, batch.global_features, jnp)
    has_impulses = batch.impulses.astype("f4").sum(axis=1)
    counted = 1.0 - batch.quiet
    informative = (has_impulses.sum(axis=1) == 0) & (counted.mean(axis=1) > 0.5)
    noisy = informative & (batch.noise_model > 0)

    bands = (energies * counted[..., None]).sum(axis=1) / (counted.sum(axis=1)[:, None] + 1e-6)
    floor = _FAINTEST**2 * bands.max(axis=1, keepdims=True) + 1e-12
    errors = jnp.abs(found.bands - jnp.log(bands + floor) / 2)
    colour = batch.global_features[:, 1]
    band_error = errors[:, :BANDS].mean(axis=1) + colour * errors[:, BANDS:].mean(axis=1) / 2

    middle = energies[..., 1:5].mean(axis=2)
    local = jnp.log(middle / (bands[:, None, 1:5].mean(axis=2) + floor) + 0.01) / 2
    local_error = optax.huber_loss(found.local, counted * local, delta=0.3).mean(axis=1)

    model_error = optax.softmax_cross_entropy_with_integer_labels(
        found.noise_model, batch.noise_model
    )
    impulse_error = optax.sigmoid_binary_cross_entropy(found.impulses, has_impulses > 1)
    return {
        "bands": 3 * jnp.mean(noisy * band_error),
        "local": 3 * jnp.mean(noisy * local_error),
        "noise model": jnp.mean(
            informative * jnp.where(batch.noise_model == 0, _FALSE_ALARM_COST, 1) * model_error
        )
        / 2,
        "impulses": jnp.mean(impulse_error * jnp.where(has_impulses > 1, 1, _FALSE_ALARM_COST)) * 2,
    }


def batch_of(examples: Example, draw: Draws, side: int, count: int) -> Example:
    """Squares of `side` cells across, from any place in `count` of the examples."""
    chosen = draw.integers(len(examples.noise_model), size=count)
    corners = draw.integers(examples.quiet.shape[1] - side + 1, size=(2, count, 1))
    rows, columns = corners + np.indices((side, side)).reshape(2, 1, -1)
    batch = Example(
        *(a[chosen[:, None], rows, columns] if a.ndim > 2 else a[chosen] for a in examples)
    )
    batch.global_features[:, -1] = global_features_of(1, 1, 1, side**2)[-1]
    return batch


def fit(examples: Example, steps: int) -> dict[str, np.ndarray]:
    """AdamW, at a rate that rises quickly and falls as a cosine."""
    rates = optax.warmup_cosine_decay_schedule(0, _RATE, steps // 50, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(rates, weight_decay=_DECAY))

    def total(weights, batch):
        parts = losses(weights, batch)
        return sum(parts.values()), parts

    @jax.jit
    def step(weights, state, batch):
        gradient, parts = jax.grad(total, has_aux=True)(weights, batch)
        change, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, change), state, parts

    weights = _start(examples.features.shape[-1])
    state, draw, recent = optimiser.init(weights), Draws(1), []
    for number in range(1, steps + 1):
        batch = batch_of(examples, draw, *_BATCHES[number % len(_BATCHES)])
        weights, state, parts = step(weights, state, batch)
        recent.append(parts)
        if number % (steps // 10) == 0:
            means = (f"{name} {np.mean([r[name] for r in recent]):.4f}" for name in parts)
            print(f"step {number} of {steps}:", ", ".join(means), flush=True)
            recent.clear()
    return {name: np.asarray(values, np.float16) for name, values in weights.items()}
