"""Simulate noisy pictures, fit the network that measures noise, and write its weights."""

import argparse
import multiprocessing
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.calibration.examples import Example, example
from benchmarks.calibration.sources import Sources
from nclearn_imaging._estimation.network import WEIGHTS

_sources: Sources


def _example(number: int) -> Example:
    return example(_sources, number)


def simulate(sources: Sources, count: int) -> Example:
    """The examples, stacked. Each has its own seed, so the number of cores does not matter."""
    global _sources  # forked workers then share the pictures
    _sources = sources
    stacked = Example(*(np.empty((count, *np.shape(a)), np.asarray(a).dtype) for a in _example(0)))
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool() as pool:
        for number, made in enumerate(pool.imap(_example, range(count), 50)):
            for whole, part in zip(stacked, made, strict=True):
                whole[number] = part
            if (number + 1) % (count // 10) == 0:
                print(f"example {number + 1} of {count}", flush=True)
    return stacked


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of docs/benchmark-data.md")
    parser.add_argument("--examples", type=int, default=60_000)
    parser.add_argument("--steps", type=int, default=48_000)
    parser.add_argument("--spare", action="store_true", help="leave out every fourth clean picture")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    examples = simulate(Sources.read(arguments.data, arguments.spare), arguments.examples)

    from benchmarks.calibration.fitting import fit  # JAX starts threads, which a fork would lose

    np.savez_compressed(arguments.output, **fit(examples, arguments.steps))
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
