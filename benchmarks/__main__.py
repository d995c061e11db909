"""Run the suites, and write their sections of the page."""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks import page
from benchmarks.measuring import Setup

SUITES = {
    "real_noise": "Real noise",
    "denoising": "Denoising",
    "stripes": "Stripes and mosaics",
    "restoring": "JPEG, blur and enlarging",
    "focus": "Missed focus and wrong blurs",
    "tv": "Total variation",
    "shops": "What people take next",
    "ranking": "Recommendations",
    "completion": "Predicted ratings",
    "holes": "Tables with holes",
    "honesty": "Reported scores",
    "tables": "Linear models on real tables",
    "studies": "Survival, curves and wide data",
    "linear": "Sparse logistic regression",
    "minima": "Lower minima",
    "evidence": "Which features to believe",
    "papers": "The papers' experiments",
    "structured": "Structured models and coding",
    "blocks": "Building blocks",
    "guesses": "Guesses about files",
    "reading": "Reading files",
    "shapes": "Odd shapes and compiling",
    "cluster": "Dask",
    "kernels": "Kernels against the machine",
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of docs/benchmark-data.md")
    parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--quick", action="store_true", help="fewer and smaller cases, into build/")
    parser.add_argument("--limit", type=float, default=60, help="seconds that one run may take")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")

    folder = Path(__file__).parents[1] / ("build" if arguments.quick else "docs")
    folder.mkdir(exist_ok=True)
    for name in arguments.only:
        suite = import_module(f"benchmarks.{name}")
        section = page.Section(SUITES[name], folder, suite.PEERS)
        try:
            suite.run(Setup(arguments.data, arguments.quick, arguments.limit), section)
        except FileNotFoundError as error:
            print(f"Skipping {name}: {error}")
            continue
        page.write(folder / "benchmarks.md", section, list(SUITES.values()))
    print(f"Wrote {folder / 'benchmarks.md'}")


if __name__ == "__main__":
    main()
