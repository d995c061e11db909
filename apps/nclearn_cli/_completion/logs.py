"""What `nclearn complete` prints about a log of ratings, clicks or purchases."""

from pathlib import Path
from typing import Any

from nclearn_cli import _frames, _options
from nclearn_cli._terminal import Terminal
from nclearn_completion.jobs import describe_error
from nclearn_completion.jobs.logs import LogJob


def complete(terminal: Terminal, job: LogJob, output: Path | None) -> dict[str, Any]:
    """Run the job and print its results. Returns the report for --json."""
    if output:
        job.check_dense_size()
    watch = terminal.stopwatch()
    with terminal.progress("Fitting") as advance:
        job.fit(advance)
    took, model = watch(), job.model
    implicit = model.feedback_ == "implicit"
    kind = "rows of implicit feedback (clicks, purchases or plays)" if implicit else "ratings"
    terminal.say(f"{job.events:,} {kind} by {job.users:,} users of {job.items:,} items")
    report: dict[str, object] = {"ratings": job.events, "users": job.users, "items": job.items}
    report |= {"seconds": took.seconds, "feedback": model.feedback_} | job.training_scores()
    if job.held_out is not None:
        with terminal.progress("Ranking"):
            report |= job.test_scores(job.held_out)
    _show_scores(terminal, report)
    averaged = ", averaged over a Bayesian model" if model.method_ == "bayesian" else ""
    terminal.say(f"Rank {model.rank_}{averaged}")
    terminal.say(_options.describe_fit(model, model.penalty, took))
    if output:
        _frames.deliver(job.filled(), output, terminal)
    return report


def _show_scores(terminal: Terminal, report: dict[str, Any]) -> None:
    for part in ("train", "validation", "test"):
        if (rmse := report.get(f"{part}_rmse")) is not None:
            error = describe_error(rmse, report[f"{part}_baseline_rmse"])
            terminal.say(f"{part.capitalize()} {error}")
        for prefix, words in ((f"{part}_", ""), (f"{part}_repeats_", " with repeats")):
            if f"{prefix}ndcg" in report:
                terminal.say(f"{part.capitalize()}{words} {_describe_lists(report, prefix)}")


def _describe_lists(scores: dict[str, float], prefix: str) -> str:
    is_timed = f"{prefix}recent_ndcg" in scores
    baseline, name = ("recent_", "recently popular") if is_timed else ("popular_", "most popular")
    found = [scores[prefix + who + what] for who in ("", baseline) for what in ("ndcg", "recall")]
    return "nDCG@10 {:.3f}, recall@10 {:.3f} ({name}: {:.3f}, {:.3f})".format(*found, name=name)
