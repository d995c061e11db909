"""What an experiment returns, and the comparison of solvers that most of them make."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import nclearn
from nclearn import Comparison, InputError, Penalty, Problem, Result, Solver

Row = dict[str, str | float]
Score = Callable[[Problem, Any], Row]  # of a solution

_NEAR = 1e-3  # times are to within this share of an objective; the papers stop about there


@dataclass(frozen=True)
class Settings:
    """`data` is the folder of docs/papers.md. Without it, the experiments run on stand-ins."""

    data: Path | None = None
    quick: bool = False

    @property
    def seconds(self) -> float:
        """For each solver on each problem."""
        return 1.0 if self.quick else 10.0


@dataclass
class Table:
    """An experiment's figures, with the paper's beside them as text."""

    title: str
    method: str
    rows: list[Row] = field(default_factory=list)
    speedups: list[Row] = field(default_factory=list)
    comparisons: dict[str, Comparison] = field(default_factory=dict)  # by data set

    def add_solvers(
        self,
        data: str,
        problem_with: Callable[[Penalty], Problem],
        penalty: Penalty,
        solvers: Mapping[str | Solver, str],
        score: Score,
        seconds: float,
        tol: float = 1e-5,
    ) -> None:
        """A row for each of `solvers`, which have the paper's figures as their values.

        Solvers that other packages have installed follow, and then their penalties, with the
        first of `solvers`.
        """
        problem, comparison = problem_with(penalty), Comparison({}, {})
        for solver in [*solvers, *_installed("solver")]:
            found = nclearn.compare(problem, [solver], seconds=seconds, tol=tol)
            comparison.results.update(found.results)
            paper = solvers.get(solver, "")
            self.rows.append({"data": data} | _row(found, problem, score) | {"paper": paper})
        self.comparisons[data] = comparison
        for name in _installed("penalty"):
            try:
                other = problem_with(nclearn.get_penalty(name))
            except InputError as error:
                row: Row = {"note": str(error)}
            else:
                found = nclearn.compare(other, list(solvers)[:1], seconds=seconds, tol=tol)
                row = _row(found, other, score)
                row.pop("objective", None)  # it is that of another problem
            self.rows.append({"data": data} | row | {"method": f"the penalty {name}"})

    def add_speedup(self, data: str, fast: str, slow: str, paper: str) -> None:
        """By the time that each of two solvers takes to get near the higher of their objectives."""
        results = self.comparisons[data].results
        goal = max(results[fast].objective, results[slow].objective)
        ratio = _seconds_to(results[slow], goal) / _seconds_to(results[fast], goal)
        self.speedups.append(
            {"data": data, "method": fast, "against": slow, "speed-up": ratio, "paper": paper}
        )

    def cells(self) -> list[list[list[str]]]:
        """The rows and then any speed-ups, each as lines of text under a header."""
        return [_cells(rows) for rows in (self.rows, self.speedups) if rows]


Experiment = Callable[[Settings], Table]


def _cells(rows: list[Row]) -> list[list[str]]:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    columns.sort(key=lambda column: {"paper": 1, "note": 2}.get(column, 0))
    lines = [[row.get(column, "") for column in columns] for row in rows]
    return [columns, *([x if isinstance(x, str) else f"{x:.4g}" for x in line] for line in lines)]


def _installed(kind: str) -> list[str]:
    others = (plugin for plugin in nclearn.plugins() if plugin.distribution != "nclearn")
    return [name for plugin in others for name in plugin.offers.get(kind, {})]


def _row(comparison: Comparison, problem: Problem, score: Score) -> Row:
    """Of a comparison with one solver."""
    if comparison.failures:
        ((name, why),) = comparison.failures.items()
        return {"method": name, "note": why}
    ((name, result),) = comparison.results.items()
    row: Row = {"method": name, **score(problem, result.solution), "objective": result.objective}
    row["seconds"] = _seconds_to(result, result.objective)
    return row if result.converged else row | {"note": result.reason}


def _seconds_to(result: Result, objective: float) -> float:
    is_near = result.history["objective"] <= objective + _NEAR * abs(objective)
    return float(result.history["seconds"][np.argmax(is_near)])
