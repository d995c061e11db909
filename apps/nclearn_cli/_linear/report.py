"""What `nclearn fit` prints about its model. Each function also returns its part of the JSON."""

from itertools import zip_longest

import numpy as np

from nclearn_cli._terminal import Terminal
from nclearn_linear.jobs import summary
from nclearn_linear.jobs.summary import Evidence, PartialEffect, Study
from nclearn_tables.names import listed

_MOST_LISTED, _MOST_NOTES = 20, 5


def show(terminal: Terminal, study: Study) -> dict[str, object]:
    with terminal.progress("Cross-validating and computing the evidence"):
        _ = study.cv_scores, study.evidence
    report: dict[str, object] = {}
    for part in _scores, _features, _evidence, _cautions:
        report.update(part(terminal, study))
    return report


def _scores(terminal: Terminal, study: Study) -> dict[str, float]:
    report = {f"cv_{key}": value for key, value in study.cv_scores.items() if key != "frequency"}
    if study.cv_scores:
        terminal.say(f"Cross-validated {summary.describe_scores(study.cv_scores, 'no features')}")
        if study.score_caution:
            terminal.say(study.score_caution)
    for part, data in (("train", study.data if study.is_local else None), ("test", study.test)):
        if scores := summary.measure(study.model, data) if data else {}:
            terminal.say(f"{part.capitalize()} {summary.describe_scores(scores)}")
            report |= {f"{part}_{name}": value for name, value in scores.items()}
    return report


def _features(terminal: Terminal, study: Study) -> dict[str, object]:
    model, chosen, is_cox = study.model, study.selection, study.loss == "cox"
    report: dict[str, object] = {"selected": chosen.names}
    for key, values in (("coefficients", chosen.coefficients), ("effects", chosen.effects)):
        report[key] = values[0] if len(values) == 1 else values.T
    if study.cv_scores:
        report["frequencies"] = study.cv_scores["frequency"][chosen.features]
    if is_cox:
        report["hazard_ratios"] = np.exp(chosen.coefficients[0])
    if study.class_index is not None:
        report |= {"class": model.classes_[study.class_index], "intercept": study.intercepts}

    if model.curved_:
        report["terms"] = _list_terms(terminal, study.terms, is_cox)
    else:
        if model.curves:
            terminal.say("Curves did not validate clearly better, so every effect is straight.")
        _list_features(terminal, study)
    return report


def _cautions(terminal: Terminal, study: Study) -> dict[str, object]:
    for caution in study.selection.cautions[:_MOST_NOTES]:
        terminal.say(caution)
    return {"cautions": study.selection.cautions}


def _evidence(terminal: Terminal, study: Study) -> dict[str, object]:
    if not isinstance(evidence := study.evidence, Evidence):
        terminal.say(evidence)
        return {"evidence": None}
    verdicts = study.verdicts(evidence)
    has_forced = evidence.features["probability"].hasnans
    among = ", among the penalized features" if has_forced else ""
    strong = listed(verdicts.strong, _MOST_LISTED) or "none"
    terminal.say(f"Strong evidence of an effect{among}: {strong}")
    for members in verdicts.sets[:_MOST_LISTED]:
        terminal.say(f"One of these has an effect: {members}")
    if verdicts.small:
        small = listed(verdicts.small, _MOST_LISTED)
        terminal.say(f"Smaller, but significant even among so many features: {small}")
    if verdicts.weak:
        terminal.say(f"Only help to predict, and may be chance: {listed(verdicts.weak)}")

    effects = study.effects(evidence)
    if len(effects) > _MOST_LISTED // 2:
        is_wanted = effects["forced"] | effects.index.isin(study.model.selected_)
        effects = effects[is_wanted][:_MOST_LISTED]
    for note in evidence.notes:
        terminal.say(note)
    lines = [["", row.name, *row.cells] for row in effects.itertuples()]
    if lines:
        terminal.table([["", "feature", study.measure, "95% interval", "p"], *lines])
    if rest := len(evidence.effects) - len(effects):
        terminal.say(f"  and {rest:,} more, which --report and --json list")
    found = {
        "probabilities": evidence.features["probability"].to_dict(),
        "sets": evidence.sets,
        "effects": evidence.effects.reset_index().to_dict("records"),
        "notes": evidence.notes,
    }
    return {"evidence": found}


def _list_terms(
    terminal: Terminal, effects: list[PartialEffect], is_cox: bool
) -> list[dict[str, object]]:
    terms = [(effect.columns, effect.size, effect.shape(is_cox)) for effect in effects]
    terminal.say(f"{len(terms):,} terms selected; an effect is the standard deviation of a term")
    lines = [["", " × ".join(columns), f"{size:.3g}", shape] for columns, size, shape in terms]
    terminal.table([["", "column", "effect", "shape"], *lines[:_MOST_LISTED]])
    _mention_rest(terminal, len(terms))
    return [{"columns": columns, "effect": size, "shape": shape} for columns, size, shape in terms]


def _list_features(terminal: Terminal, study: Study) -> None:
    chosen, cv_scores, is_cox = study.selection, study.cv_scores, study.loss == "cox"
    coefficients, effects = chosen.coefficients[:, :_MOST_LISTED], chosen.effects[:, :_MOST_LISTED]
    columns = {"feature": chosen.names[:_MOST_LISTED]}
    if is_cox:
        meaning = "a hazard ratio below 1 goes with longer times"
        columns["hazard ratio"] = [f"{ratio:.4g}" for ratio in np.exp(coefficients[0])]
        columns["per standard deviation"] = [f"{ratio:.3g}" for ratio in np.exp(effects[0])]
    else:
        meaning = study.sign_meaning
        columns["feature"].append("(intercept)")
        for head, own in zip(study.headings, np.c_[coefficients, study.intercepts], strict=True):
            columns[head] = [f"{value:+.4g}" if value else "0" for value in own]
        if len(coefficients) == 1:
            columns["per standard deviation"] = [f"{effect:+.3g}" for effect in effects[0]]
        else:
            sizes = np.abs(effects).max(axis=0)
            columns["largest per standard deviation"] = [f"{size:.3g}" for size in sizes]
    if cv_scores:
        is_penalised, folds = study.model._penalty_weights() > 0, cv_scores["folds"]
        columns["chosen in folds"] = [
            f"{cv_scores['frequency'][j] * folds:.0f} of {folds}"
            if is_penalised[j]
            else "unpenalized"
            for j in chosen.features[:_MOST_LISTED]
        ]

    count = len(chosen.names)
    headline = f"{count:,} feature{'' if count == 1 else 's'} selected"
    terminal.say(f"{headline}; {meaning}" if count else headline)
    lines = [columns, *zip_longest(*columns.values(), fillvalue="")]
    terminal.table(["", *line] for line in lines)
    _mention_rest(terminal, count)
    if is_cox and count:
        terminal.say("The penalty draws ratios towards 1; --unpenalized spares a column from it.")


def _mention_rest(terminal: Terminal, count: int) -> None:
    if count > _MOST_LISTED:
        terminal.say(f"  and {count - _MOST_LISTED:,} smaller ones; --json lists them all")
