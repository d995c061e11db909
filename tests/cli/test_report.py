"""The evidence, the cautions and the page of `nclearn fit`, and what `predict` adds."""

import base64
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import metrics

import nclearn
from nclearn_linear._estimators.survival import survival_array
from nclearn_linear._reporting.study import Study, in_digits
from nclearn_linear._reporting.validation import kaplan_meier, validate


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(500, 3)).round(3), columns=["a", "b", "c"])
    table["arm"] = random.choice(["drug", "placebo"], 500)
    margins = table["a"] - 0.8 * (table["arm"] == "drug")
    table["ill"] = np.where(margins > random.logistic(size=500), "yes", "no")
    table["days"] = np.ceil(300 * random.exponential(np.exp(-margins)))
    table["died"] = (random.random(500) < 0.6).astype(int)
    return table


def fit(cli, table, *arguments):
    table.to_csv("t.csv", index=False)
    return cli("fit", "t.csv", "--force", *arguments)


def test_the_evidence_is_shown_with_no_options_and_follows_the_class(cli, table):
    table = table.drop(columns=["days", "died"])
    assert re.search(
        "Strong evidence of an effect: a.*odds ratio for yes", fit(cli, table).out, re.S
    )
    assert 'makes the class "no" more likely' in fit(cli, table, "--class", "no").out
    yes, no = (json.loads(fit(cli, table, "--class", c, "--json").out) for c in ("yes", "no"))
    assert no["class"] == "no" and no["coefficients"] == [-c for c in yes["coefficients"]]
    assert no["evidence"]["effects"][0]["high"] == pytest.approx(
        -yes["evidence"]["effects"][0]["low"]
    )
    assert "no class 'maybe'" in fit(cli, table, "--class", "maybe").err


def test_curves_follow_the_class(cli, table):
    table = table[["b"]].assign(y=np.where(table["b"].abs() + table["c"] / 3 > 0.8, "out", "in"))
    out = fit(cli, table, "--curves", "--class", "in", "--penalty", "l1").out
    assert re.search("for in, rises until .* then falls", out)


def test_an_effect_that_is_clearly_significant_is_not_put_down_to_chance(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(400, 30))).add_prefix("x")
    table["y"] = table.to_numpy() @ random.normal(0, 0.07, 30) + random.normal(size=400)
    p_values = sm.OLS(table["y"], sm.add_constant(table.iloc[:, :30])).fit().pvalues[1:]
    out = fit(cli, table, "--penalty", "l1", "--alpha", 0.1).out
    strong, small, weak = (
        {*re.findall(r"x\d+", re.search(f"{start}.*", out)[0])}
        for start in ("Strong evidence", "Smaller, but", "may be chance")
    )
    assert small == {*p_values.index[p_values < 0.05 / 30]} - strong and not small & weak


@pytest.mark.parametrize("name", ["CNSR", "censorship", "is_censored", "event_free", "zensiert"])
def test_a_flag_of_censoring_is_asked_about(cli, table, name):
    done = fit(cli, table.rename(columns={"died": name}), "--target", "days", "--event", name)
    assert done.status == 2 and f"--event {name}=VALUE" in done.err


@pytest.mark.parametrize(
    ("name", "is_noted"),
    [("died", False), ("status", False), ("flag", True), ("license", True), ("census", True)],
)
def test_other_flags_are_events_with_a_note_if_the_name_does_not_say_so(cli, table, name, is_noted):
    done = fit(
        cli,
        table.rename(columns={"died": name}),
        "--target",
        "days",
        "--event",
        name,
        "--alpha",
        0.1,
    )
    assert done.status == 0 and ("the other way round" in done.err) == is_noted


def test_entry_strata_ties_and_baseline_reach_the_model_and_its_predictions(cli, table):
    table = table.drop(columns="ill").assign(start=table["days"] // 3, site=["N", "S"] * 250)
    given = "--event died --entry start --strata site --ties efron --baseline arm=placebo"
    done = fit(cli, table, *given.split(), "--alpha", 0, "--json", "--model", "m")
    X = table[["a", "b", "c"]].assign(drug=table["arm"] == "drug").astype(float)
    rows = table["days"], X, table["died"], table["start"] + 0.5, table["site"]
    expected = sm.PHReg(*rows, ties="efron").fit().params[-1]
    found = json.loads(done.out)
    assert found["coefficients"][found["selected"].index("arm=drug")] == pytest.approx(
        expected, abs=1e-3
    )
    table.drop(columns=["days", "died", "start"]).to_csv("new.csv", index=False)
    assert cli("predict", "m", "new.csv", "--at", 100, "-o", "p.csv").status == 0
    chances = nclearn.load("m").predict_survival(table, [100])[:, 0]
    assert pd.read_csv("p.csv")["survival_at_100"].to_numpy() == pytest.approx(chances)
    assert "go with --event" in fit(cli, table, "--strata", "site").err


def test_a_column_that_only_the_dead_have_is_a_leak_and_ordinary_gaps_are_not(cli, table):
    random, table = np.random.default_rng(1), table.drop(columns="ill")
    causes = pd.Series(random.choice(["heart", "lung", "other"], 500))
    is_known = random.random(500) < 0.7
    leaking = table.assign(cause=causes.where(is_known & (table["died"] == 1)))
    assert "cause is filled in for one outcome only" in fit(cli, leaking, "--event", "died").out
    ordinary = table.assign(cause=causes.where(is_known), a=table["a"].where(is_known))
    assert "gives the target away" not in fit(cli, ordinary, "--event", "died").out


@pytest.mark.parametrize("written", ["{:.1f}", "{:.1f} kg", "{:.0f}00"])
def test_a_dropped_measurement_is_not_the_subject(cli, table, written):
    weights = np.random.default_rng(0).normal(30, 6, 500).round(0 if "00" in written else 1)
    table = table[["a", "b"]].assign(
        weight=[*map(written.format, weights)], y=np.where(weights < 25, "low", "fine")
    )
    assert "subject" not in fit(cli, table, "--drop", "weight").err


def test_accuracy_leads_only_if_no_class_is_rare(cli, table):
    assert "Cross-validated accuracy" in fit(cli, table[["a", "b", "ill"]]).out
    assert (
        "Cross-validated AUC"
        in fit(cli, table[["a", "b"]].assign(y=table["a"] + table["c"] > 2)).out
    )


def test_predictions_have_each_classs_probability_and_the_ids_as_written(cli, table):
    table = table[["a", "b", "c", "ill"]].assign(pid=[f"{7 * k:05}" for k in range(500)])
    fit(cli, table, "--target", "ill", "--drop", "pid", "--drop", "c", "--model", "m")
    assert cli("predict", "m", "t.csv", "-o", "p.csv").status == 0
    found = pd.read_csv("p.csv", dtype={"pid": str})
    assert list(found) == ["prediction", "probability", "probability_no", "probability_yes", "pid"]
    assert found["pid"].equals(table["pid"].astype(found["pid"].dtype))
    assert found["probability_yes"].to_numpy() == pytest.approx(
        nclearn.load("m").predict_proba(table)[:, 1]
    )


def test_predict_names_the_rows_that_rest_on_few_or_lie_beyond_a_curve(cli, table):
    owed = np.zeros(500)
    owed[np.flatnonzero((table["ill"] == "yes") & (table["a"] < 0))[:6]] = 900
    fit(
        cli,
        table[["a", "ill"]].assign(owed=owed),
        "--target",
        "ill",
        "--alpha",
        0.001,
        "--model",
        "m",
    )
    pd.DataFrame({"a": [0, 0], "owed": [0, 800]}).to_csv("new.csv", index=False)
    assert "For row 2, the prediction rests on owed" in cli("predict", "m", "new.csv").err

    bent = table[["a"]].assign(y=table["a"] ** 2 + table["b"] / 10)
    fit(cli, bent, "--curves", "--model", "m")
    pd.DataFrame({"a": [0.5, 1, 9]}).to_csv("new.csv", index=False)
    assert "In row 3, a is beyond the range" in cli("predict", "m", "new.csv").err


@pytest.mark.parametrize(
    ("arguments", "parts"),
    [
        (
            "--target ill --drop days",
            ["odds ratio for yes", "Brier score", "ROC", "days (as asked)"],
        ),
        (
            "--event died --drop ill --test t.csv",
            ["hazard ratio", "Kaplan-Meier", "On the test rows"],
        ),
        ("--target days --loss poisson", ["rate ratio", "Calibration", "vary more"]),
        ("--target a --loss huber --alpha 0.05", ["evidence was not computed", "R²"]),
    ],
)
def test_the_page_has_its_parts_and_users_text_stays_text(cli, table, arguments, parts):
    table.loc[:6, ["b", "c"]] = np.nan
    table = table.rename(columns={"b": "<script>$x$&"})
    assert fit(cli, table, *arguments.split(), "--report", "r.html").status == 0
    page = Path("r.html").read_text("utf-8")
    assert all(part in page for part in [*parts, "c (7)", "&lt;script&gt;$x$&amp; (7)"])
    assert "<script" not in page and not re.search('(src|href)="(?!data:)', page)
    for chart in re.findall('base64,([^"]+)', page):
        assert not ElementTree.fromstring(base64.b64decode(chart)).findall(".//{*}script")


def test_the_page_repeats_the_notes_that_the_fit_would_mislead(cli, table):
    table = table[["a", "days", "died"]].assign(start=table["b"].rank(pct=True) / 2)
    for more, caution in [("--event died", "give --entry start"), ("", "censored survival times")]:
        fit(cli, table, "--target", "days", "--alpha", 0.1, "--report", "r.html", *more.split())
        assert caution in Path("r.html").read_text("utf-8")


def test_the_held_out_scores_are_those_of_peers(table):
    X, y = table[["a", "b", "arm"]], table["ill"]
    model = nclearn.SparseLogisticRegression(alpha=0.01).fit(X[:250], y[:250])
    train, test = model._dataset(X[:250], y[:250]), model._dataset(X[250:], y[250:])
    auc, brier, slope, _ = validate(Study(model, train, test)).scores
    chances, truth = model.predict_proba(X[250:])[:, 1], y[250:] == "yes"
    assert auc.value == pytest.approx(metrics.roc_auc_score(truth, chances))
    assert brier.value == pytest.approx(metrics.brier_score_loss(truth, chances))
    peer = sm.Logit(truth.to_numpy(), sm.add_constant(model.decision_function(X[250:]))).fit(disp=0)
    assert [slope.low, slope.value, slope.high] == pytest.approx(
        np.insert(peer.conf_int()[1], 1, peer.params[1]), abs=0.1
    )

    times, left = kaplan_meier(survival_array(table["days"], table["died"]), np.ones(500))
    curve = sm.SurvfuncRight(table["days"], table["died"])
    assert left[np.isin(times, curve.surv_times)] == pytest.approx(curve.surv_prob)


def test_copies_of_a_subject_s_row_do_not_narrow_the_bootstrap(table):
    X, y = table[["b", "c"]].to_numpy()[:40], table["a"].to_numpy()[:40]
    model, rows = nclearn.SparseLinearRegression(alpha=0.01).fit(X, y), np.arange(400) % 40
    once, copied = model._dataset(X, y), model._dataset(X[rows], y[rows], groups=rows)
    ours, theirs = (validate(Study(model, once, test)).scores[1] for test in (once, copied))
    assert (theirs.low, theirs.high) == pytest.approx((ours.low, ours.high))


def test_the_brier_score_under_censoring_is_near_that_without():
    random = np.random.default_rng(0)
    X = random.normal(size=(6000, 2))
    lives, followed = random.exponential(np.exp(-X[:, 0])), random.exponential(1, 6000)
    y = np.c_[np.minimum(lives, followed), lives <= followed]
    model = nclearn.SparseCoxRegression(alpha=0).fit(X, y)
    data = model._dataset(X, y)
    brier = validate(Study(model, data, data)).scores[1]
    horizon = float(brier.name.split()[-1])
    errors = model.predict_survival(X, [horizon])[:, 0] - (lives > horizon)
    assert brier.value == pytest.approx(np.mean(errors**2), abs=0.005)


def test_a_report_from_python_shows_in_a_notebook_and_saves(table, tmp_path):
    X, y = table[["a", "b"]].to_numpy(), table["days"] // 100 % 3
    page = nclearn.report(nclearn.SparseLogisticRegression(alpha=0.01).fit(X, y), X, y)
    page.save(tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text("utf-8") == str(page) and "averaged over" in str(page)
    assert page._repr_html_().startswith("<iframe sandbox")
    with pytest.raises(nclearn.InputError, match="linear models"):
        nclearn.report(nclearn.MatrixCompletion(), X, y)


def test_a_ratio_near_one_keeps_the_digits_that_matter():
    assert in_digits(1.00031, 1.00012, 1.0005) == ("1.0003", "1.0001 to 1.0005")
    assert in_digits(0.5, 0.2501, 0.9) == ("0.500", "0.250 to 0.900")


@pytest.mark.parametrize(
    ("column", "cell", "more", "cause"),
    [
        ("days", -3, "", "column 'days' has a negative time"),
        ("start", 1e6, "--entry start", "column 'start' must be before column 'days'"),
        ("site", None, "--strata site", "column 'site' has no stratum"),
        ("start", None, "--weights start", "column 'start' holds weights"),
    ],
)
def test_a_refusal_names_the_file_the_column_and_the_line(cli, table, column, cell, more, cause):
    table = table.assign(start=0.5, site="N")
    table.loc[2, "died"], table.loc[5, column] = np.nan, cell
    assert (
        f"t.csv: line 7: {cause}"
        in fit(cli, table, "--event", "died", "--target", "days", *more.split()).err
    )


def test_times_may_be_hours_on_a_clock_but_not_dates(cli, table):
    given = "--event", "died", "--target", "days", "--drop", "ill", "--alpha", 0.05, "--json"
    clock = table.assign(days=[f"{k // 60:.0f}:{k % 60:02.0f}:00" for k in table["days"]])
    plain, clocked = (json.loads(fit(cli, each, *given).out) for each in (table, clock))
    assert clocked["coefficients"] == pytest.approx(plain["coefficients"])
    dated = table.assign(days=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["days"], "D"))
    assert "days between the start and this date" in fit(cli, dated, *given).err


@pytest.mark.parametrize(("event", "censored"), [(1, None), ("x", None), ("Y", "N")])
def test_events_may_be_marked_as_people_mark_them(cli, table, event, censored):
    given = "--event", "died", "--drop", "ill", "--alpha", 0.05, "--json"
    marked = table.assign(died=table["died"].map({1: event, 0: censored}))
    plain, ours = (json.loads(fit(cli, each, *given).out) for each in (table, marked))
    assert ours["rows"] == 500 and ours["coefficients"] == plain["coefficients"]


def test_an_unknown_status_is_left_out_and_not_censored(cli, table):
    table["died"] = table["died"].map({1: "dead", 0: "alive"}).mask(table.index < 4, "Unknown")
    assert "496 rows" in fit(cli, table, "--event", "died", "--alpha", 0.05).out


def test_infinity_is_refused_only_where_it_is_used(cli, table):
    table = table[["a", "b", "c"]].assign(c=table["c"].mask(table.index == 3, np.inf))
    assert fit(cli, table, "--target", "a", "--drop", "c", "--alpha", 0.1).status == 0
    for target in "a", "c":
        assert re.search("t.csv: line 5.*'c'.*infinite", fit(cli, table, "--target", target).err)
