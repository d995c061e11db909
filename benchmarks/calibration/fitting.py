"""Fitting the network's weights to the examples, with JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.calibration.draws import Draws
from benchmarks.calibration.examples import Example
from nclearn_imaging._measuring.cells import BANDS, LEVELS
from nclearn_imaging._measuring.network import GRAINS, facts_of, forward

_WIDTH, _BRIEF, _LOOKS, _VERDICT = 64, 20, 4, 96
# A step sees a square of so many cells across, from each of so many pictures. Small squares teach
# the network what a small crop can and cannot show.
_BATCHES = [(12, 64), (8, 96), (8, 96), (5, 128), (12, 64), (8, 96), (3, 128), (2, 128)]
_RATE, _DECAY = 3e-3, 0.05
_FAINTEST = 0.04  # of the strongest band: the level of a weaker one does not matter
_HARM = 2  # taking a clean picture for noisy costs so many times the opposite mistake


def _start(statistics: int) -> dict[str, jax.Array]:
    whole = len(facts_of(1, 1, 1, 1)) + 1
    shapes = {
        "cell": (statistics, _WIDTH),
        "picture": (whole, _WIDTH),
        "alone": (_WIDTH, _WIDTH),
        "brief": (_WIDTH, _BRIEF),
        "first look": (_WIDTH, _LOOKS),
        "context": (_LOOKS * (LEVELS + _BRIEF) + whole, _WIDTH),
        "again": (_WIDTH, _WIDTH),
        "beside": (_WIDTH, _WIDTH),
        "votes": (_WIDTH, LEVELS),
        "second look": (_WIDTH, _LOOKS),
        "local": (_WIDTH, 1),
        "evidence": (_LOOKS * (LEVELS + _WIDTH) + _WIDTH, _VERDICT),
        "verdict": (_VERDICT, _VERDICT),
        "bands": (_VERDICT, LEVELS),
        "grains": (_VERDICT, len(GRAINS)),
        "impulses": (_VERDICT, 2),
    }
    draw = Draws(0)
    return {
        name: jnp.asarray(draw.white((inputs + 1, outputs)) * 0.7 / inputs**0.5)
        for name, (inputs, outputs) in shapes.items()
    }


def losses(weights: dict, batch: Example) -> dict[str, jax.Array]:
    """The mean error of each output. The noise's level counts only where there is noise."""
    statistics, energies = batch.statistics.astype("f4"), jnp.square(batch.deviations.astype("f4"))
    found = forward(weights, statistics, batch.facts, jnp)
    has_impulses = batch.impulses.astype("f4").sum(axis=1)
    counted = 1.0 - batch.quiet
    telling = (has_impulses.sum(axis=1) == 0) & (counted.mean(axis=1) > 0.5)
    noisy = telling & (batch.grain > 0)

    bands = (energies * counted[..., None]).sum(axis=1) / (counted.sum(axis=1)[:, None] + 1e-6)
    floor = _FAINTEST**2 * bands.max(axis=1, keepdims=True) + 1e-12
    errors = jnp.abs(found.bands - jnp.log(bands + floor) / 2)
    colour = batch.facts[:, 1]
    band_error = errors[:, :BANDS].mean(axis=1) + colour * errors[:, BANDS:].mean(axis=1) / 2

    middle = energies[..., 1:5].mean(axis=2)
    local = jnp.log(middle / (bands[:, None, 1:5].mean(axis=2) + floor) + 0.01) / 2
    local_error = optax.huber_loss(found.local, counted * local, delta=0.3).mean(axis=1)

    grain_error = optax.softmax_cross_entropy_with_integer_labels(found.grains, batch.grain)
    impulse_error = optax.sigmoid_binary_cross_entropy(found.impulses, has_impulses > 1)
    return {
        "bands": 3 * jnp.mean(noisy * band_error),
        "local": 3 * jnp.mean(noisy * local_error),
        "grain": jnp.mean(telling * jnp.where(batch.grain == 0, _HARM, 1) * grain_error) / 2,
        "impulses": jnp.mean(impulse_error * jnp.where(has_impulses > 1, 1, _HARM)) * 2,
    }


def batch_of(examples: Example, draw: Draws, side: int, count: int) -> Example:
    """Squares of `side` cells across, from any place in `count` of the examples."""
    chosen = draw.integers(len(examples.grain), size=count)
    corners = draw.integers(examples.quiet.shape[1] - side + 1, size=(2, count, 1))
    rows, columns = corners + np.indices((side, side)).reshape(2, 1, -1)
    batch = Example(
        *(a[chosen[:, None], rows, columns] if a.ndim > 2 else a[chosen] for a in examples)
    )
    batch.facts[:, -1] = facts_of(1, 1, 1, side**2)[-1]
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

    weights = _start(examples.statistics.shape[-1])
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
