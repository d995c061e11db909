"""Which columns of a training table are the target, the events, the subjects and the features."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_linear._estimators.survival import survival_array
from nclearn_linear._explaining.cautions import ignored_censoring
from nclearn_tables import survival
from nclearn_tables.encoder import TableEncoder
from nclearn_tables.names import chosen_column, find_column, label, quoted_name
from nclearn_tables.notes import CellError
from nclearn_tables.schema import Schema, of_table
from nclearn_tables.subjects import labels_of, subject_of, with_subject
from nclearn_tables.targets import in_known_case, whole_if_possible
from nclearn_tables.values import usual_target

Note = Callable[[str], None]

_NUMERIC = "number", "count"


@dataclass(frozen=True)
class ColumnOptions:
    """The columns that the command's options name, as they were typed."""

    target: str | None = None
    event: str | None = None
    drop: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    kinds: dict[str, str] = field(default_factory=dict)
    subject: str | None = None
    weights: str | None = None
    offset: str | None = None
    entry: str | None = None
    strata: str | None = None
    baselines: dict[str, str] = field(default_factory=dict)


def table_encoding(
    path: Path, table: pd.DataFrame, options: ColumnOptions, note: Note
) -> tuple[FeatureEncoding, pd.DataFrame, np.ndarray, np.ndarray | None]:
    """The encoding; and the rows that have a target, their targets, and their subjects if any."""
    event, event_value = _event_column(table, options.event) if options.event else (None, "")
    target = _target_column(table, options.target, event, note)
    unlabelled = table[target].isna()
    if event is not None:
        unlabelled |= np.isnan(survival.events(table[event], event_value))
    if unlabelled.any():
        note(f"{path}: {unlabelled.sum():,} rows without a target are left out.")
        table = table[~unlabelled]

    drop = [chosen_column(table, name) for name in options.drop]
    keep = [chosen_column(table, name) for name in options.keep]
    typed = {role: getattr(options, role) for role in ("weights", "offset", "entry", "strata")}
    by_role: dict[str, Any]
    by_role = {role: chosen_column(table, name) for role, name in typed.items() if name is not None}
    by_role |= {"target": target} if event is None else {"event": event, "target": target}
    outcome = [name for role, name in by_role.items() if role not in ("weights", "offset")]
    if len(set(outcome)) < len(outcome):
        raise InputError("--target, --event, --entry and --strata name different columns")
    subject = None if options.subject is None else chosen_column(table, options.subject)
    roles = dict.fromkeys(drop, "left out") | {name: role for role, name in by_role.items()}
    schema = of_table(table, dict.fromkeys(drop, "text") | options.kinds, roles, keep)
    schema, groups = _subjects(table, schema, target, subject, keep, note)

    is_text = table[target].dtype.kind != "f" and schema.kinds[target] not in _NUMERIC
    baselines = {chosen_column(table, name): value for name, value in options.baselines.items()}
    encoding = replace(
        FeatureEncoding.of_table(table, schema, baselines),
        **by_role,
        text_target=is_text and event is None,
        event_value=event_value,
        table_width=table.shape[1],
    )
    if not encoding.width or not len(table):
        raise InputError("it has no features, or no row with a target; see --separator")
    y = read_targets(encoding, table)
    assert y is not None
    if encoding.text_target:
        encoder = TableEncoder(kinds={target: "category"}, fill=False).fit(table[[target]])
        classes = encoder.columns_[target]
        assert isinstance(classes, list)
        y = in_known_case(y, classes)
    return encoding, table, whole_if_possible(y), groups


def read_targets(encoding: FeatureEncoding, table: pd.DataFrame) -> np.ndarray | None:
    """Text, numbers or survival targets, NaN where a cell is empty; None without their columns."""
    target = None if encoding.target is None else find_column(table, encoding.target)
    event = None if encoding.event is None else find_column(table, encoding.event)
    if target is None or (event is None) != (encoding.event is None):
        return None
    if event is not None:
        return _survival_targets(encoding, table, table[target], table[event])
    if encoding.text_target:
        return table[target].to_numpy()
    encoder = TableEncoder(kinds={target: "number"}, fill=False).fit(table[[target]])
    written, trained = encoder.columns_[target], encoding.schema.columns if encoding.schema else ()
    was_plain = any(c.name == encoding.target and c.evidence.startswith("from ") for c in trained)
    if was_plain and isinstance(written, dict) and "%" in written["after"]:
        raise InputError(
            f"{quoted_name(target)} has percentages, but had plain numbers in training, where 48% "
            "may have been 48 or 0.48; write it as it was then, or leave it out"
        )
    return encoder.transform(table[[target]])[:, 0]


def _survival_targets(
    encoding: FeatureEncoding, table: pd.DataFrame, cells: pd.Series, status: pd.Series
) -> np.ndarray:
    times = survival.durations(cells)
    _refuse_first(cells, times < 0, "has a negative time")
    entry, strata = (encoding.column_in(table, name) for name in (encoding.entry, encoding.strata))
    if entry is not None:
        starts = survival.durations(entry)
        _refuse_first(entry, np.isnan(starts), "has no time of entry")
        _refuse_first(entry, starts >= times, f"must be before {quoted_name(cells.name)}")
    if strata is not None:
        _refuse_first(strata, strata.isna().to_numpy(), "has no stratum")
    events = survival.events(status, encoding.event_value)
    return survival_array(times, events, None if entry is None else starts, strata)


def _refuse_first(column: pd.Series, is_wrong: np.ndarray, fault: str) -> None:
    if is_wrong.any():
        others = f", as in {is_wrong.sum() - 1:,} more rows" if is_wrong.sum() > 1 else ""
        raise CellError(
            f"{quoted_name(column.name)} {fault}{others}", column.index[is_wrong.argmax()]
        )


def penalty_weights(encoding: FeatureEncoding, unpenalized: tuple[str, ...]) -> np.ndarray:
    """For columns as they were typed: by name, by LIBSVM index, or by position from 1."""
    owners = {column for column, _ in encoding.features()}
    columns = [
        int(name) - (encoding.columns is not None)
        if name.isdecimal() and name not in owners
        else name
        for name in unpenalized
    ]
    return encoding.unpenalising(np.ones(encoding.width), columns, encoding.contrasts())


def _event_column(table: pd.DataFrame, given: str) -> tuple[Hashable, str]:
    """The column and the value, from COLUMN or COLUMN=VALUE."""
    name, value = given, None
    if "=" in given and find_column(table, given) is None:
        name, value = given.rsplit("=", 1)
    column = chosen_column(table, name)
    return column, survival.event_value(table[column], value)


def _target_column(table: pd.DataFrame, given: str | None, event: Hashable, note: Note) -> Hashable:
    if given:
        target = chosen_column(table, given)
    elif event is None:
        target = usual_target(table)
        described = repr(target) if isinstance(target, str) else "the last column"
        note(f"The target is {described} (see --target).")
    elif (time := survival.time_among(table, event)) is not None:
        target = time
        note(f"The times are in column {label(time)!r} (see --target).")
    else:
        raise InputError("name the column of times with --target")
    if event == target:
        raise InputError("--target names the times and --event the status, in two columns")
    if event is None and (caution := ignored_censoring(table, target, anywhere=not given)):
        note(caution)
    return target


def _subjects(
    table: pd.DataFrame,
    schema: Schema,
    target: Hashable,
    given: Hashable,
    keep: list[Hashable],
    note: Note,
) -> tuple[Schema, np.ndarray | None]:
    """The schema with its subject, if there is one, and a label for each row."""
    if given is not None:
        if given == target or table[given].nunique() < 2:
            raise InputError("--subject names a column of several ids, other than the target")
        return with_subject(schema, given, "given"), labels_of(table[given])
    candidates = {
        column.name: column.kind
        for column in schema.columns
        if column.role in ("feature", "left out") and column.name not in keep
    }
    name, evidence = subject_of(table[list(candidates)], table[target], candidates)
    if name is None:
        # A label for each row keeps the estimator from guessing at a column that was kept.
        return schema, np.arange(len(table)) if keep else None
    note(
        f"{label(name)} looks like the subject ({evidence}), so its rows stay together in "
        "cross-validation, and the scores are for new subjects (see --subject and --keep)."
    )
    return with_subject(schema, name, evidence), labels_of(table[name])
