"""From `groups=` in any of its forms to checked lists of feature numbers."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nclearn import InputError
from nclearn_parts._trees import DEEPEST, tree_from_linkage

_MOST_MEMBERS = 100_000_000
# A label for each feature; lists, or a dict, of features, which may be nested; or a SciPy linkage.
GroupsLike = Collection[object]
GroupWeights = ArrayLike | Mapping[Hashable, float] | None
NamedGroups = list[tuple[Hashable, np.ndarray]]


def _is_list(value: object) -> bool:
    return pd.api.types.is_list_like(value)


def read_groups(groups: Any, width: int, columns: Iterable[str] | None) -> NamedGroups:
    """Each group's name and features. `columns` are the features' names, if they have any."""
    if not _is_list(groups):
        raise InputError(
            f"groups is a label for each feature, lists of features or a tree, not {groups!r}"
        )
    numbers = {} if columns is None else {name: number for number, name in enumerate(columns)}
    if isinstance(groups, pd.Series) and numbers and set(groups.index) == set(numbers):
        groups = groups[list(numbers)]
    if _is_linkage(groups):
        if len(groups) != width - 1:
            raise InputError(f"the linkage joins {len(groups) + 1} features, but X has {width}")
        groups = tree_from_linkage(groups)
    if not isinstance(groups, Mapping):
        groups = list(groups)
        if not any(map(_is_list, groups)):
            return _from_labels(groups, width)
        if _are_sound_arrays(groups, width):
            return list(enumerate(groups))
    found = _flatten(
        groups.items() if isinstance(groups, Mapping) else enumerate(groups), width, numbers
    )
    if not found:
        raise InputError("groups is empty")
    return found


def least_width(groups: GroupsLike) -> int:
    """The fewest features that `groups` can be meant for."""
    if _is_linkage(groups):
        return len(groups) + 1
    if _is_list(groups) and not isinstance(groups, Mapping) and not any(map(_is_list, groups)):
        return len(groups)
    return 1 + max(int(features.max()) for _, features in read_groups(groups, _MOST_MEMBERS, None))


def _is_linkage(groups: object) -> bool:
    return isinstance(groups, np.ndarray) and groups.dtype.kind == "f" and groups.shape[1:] == (4,)


def _are_sound_arrays(groups: list[Any], width: int) -> bool:
    """A check of all groups at once, which spares large trees the walk that names a fault."""
    if not all(
        isinstance(g, np.ndarray) and g.ndim == 1 and g.size and g.dtype.kind == "i" for g in groups
    ):
        return False
    sizes = [len(group) for group in groups]
    if sum(sizes) > _MOST_MEMBERS:
        return False
    members = np.concatenate(groups)
    pairs = np.sort(np.repeat(np.arange(len(sizes)), sizes) * width + members)
    return bool(members.min() >= 0 and members.max() < width and np.diff(pairs).all())


def _from_labels(labels: list[object], width: int) -> NamedGroups:
    if len(labels) != width:
        raise InputError(f"groups has {len(labels)} labels, but X has {width} features")
    codes, names = pd.Series(labels, dtype=object).factorize(sort=True)
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.searchsorted(codes[order], range(len(names))))
    return list(zip(names, parts[1:], strict=True))


def _flatten(
    top: Iterable[tuple[Hashable, Any]], width: int, numbers: dict[str, int]
) -> NamedGroups:
    """Every list is a group, and comes before the lists inside it. No recursion: trees get deep."""
    names: list[Hashable] = []
    parts: list[list[np.ndarray]] = []
    parents: list[int] = []
    stack = [(name, group, -1, 1) for name, group in reversed(list(top))]
    while stack:
        name, group, parent, depth = stack.pop()
        if depth > DEEPEST:
            raise InputError(
                f"group {str(name)[:20]}… lies deeper than the limit of {DEEPEST} levels"
            )
        own, inner = group, []
        if not (isinstance(group, np.ndarray) and group.ndim == 1):
            items = list(
                group.items()
                if isinstance(group, Mapping)
                else enumerate(group if _is_list(group) else [group])
            )
            own = [item for _, item in items if not _is_list(item)]
            inner = [
                (f"{name}.{key}", item, len(names), depth + 1)
                for key, item in items
                if _is_list(item)
            ]
        stack += reversed(inner)
        names.append(name)
        parts.append([_features(name, own, width, numbers)])
        parents.append(parent)

    found, total = [], 0
    for name, own_parts, parent in zip(names[::-1], parts[::-1], parents[::-1], strict=True):
        features = np.sort(np.concatenate(own_parts))
        if not len(features):
            raise InputError(f"group {name!r} is empty")
        if (twice := features[1:][features[1:] == features[:-1]]).size:
            raise InputError(f"group {name!r} holds feature {twice[0]} twice")
        if (total := total + len(features)) > _MOST_MEMBERS:
            raise InputError(f"the groups have more than the limit of {_MOST_MEMBERS:,} members")
        if parent >= 0:
            parts[parent].append(features)
        found.append((name, features))
    return found[::-1]


def _features(group: Hashable, members: Any, width: int, numbers: dict[str, int]) -> np.ndarray:
    if isinstance(members, np.ndarray) and members.dtype.kind in "iu":
        members = members[(members < 0) | (members >= width)][:1].tolist() or members
        if isinstance(members, np.ndarray):
            return members.astype(np.int64)
    features = []
    for member in members:
        whole = isinstance(member, Integral) or (isinstance(member, Real) and member % 1 == 0)
        if whole and not isinstance(member, bool) and 0 <= member < width:
            features.append(int(member))
        elif isinstance(member, str) and member in numbers:
            features.append(numbers[member])
        else:
            known = f"0 to {width - 1}" + (", or X's column names" if numbers else "")
            raise InputError(f"group {group!r} holds {member!r}; the features are {known}")
    return np.array(features, np.int64)


def group_weights(given: Any, groups: NamedGroups) -> np.ndarray:
    """√size by default; else one number for all, one for each group, or some by name."""
    weights = np.sqrt([len(features) for _, features in groups])
    names = [name for name, _ in groups]
    if isinstance(given, Mapping | pd.Series):
        if unknown := set(given.keys()) - set(names):
            raise InputError(f"group_weights names {unknown.pop()!r}, which is no group")
        given = [given.get(name, default) for name, default in zip(names, weights, strict=True)]
    if given is not None:
        if np.shape(given) not in ((), weights.shape):
            raise InputError(f"group_weights has {len(given)} entries for {len(groups)} groups")
        weights[:] = given
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"the weight of group {names[wrong.argmax()]!r} must be finite and not negative"
        )
    return weights
