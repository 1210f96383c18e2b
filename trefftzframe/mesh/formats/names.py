"""The names of a file: those of different scopes stay apart, and none is lost in silence."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.boundaries import listed
from trefftzframe.mesh.description import Key
from trefftzframe.runtime.errors import warn

#: The scope, the name and the members of a group.
Entry: TypeAlias = tuple[str, str, Array]
MOST_LISTED = 12


def named_groups(members: Array, tags: Array, names: Mapping[int, str]) -> dict[Key, Array]:
    """Facets (n, d) or cells (n,) by the name of their tag (n,), or else by its number.

    Equal names merge. A tag with a name is kept too, under the integer.
    """
    order = np.argsort(tags, kind="stable")
    distinct, starts = np.unique(tags[order], return_index=True)
    taken = {names.get(tag) for tag in distinct.tolist()}
    groups: dict[Key, list[Array]] = {}
    for tag, rows in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
        name = names.get(tag)
        if not name and str(tag) in taken:
            name = f"number:{tag}"
            warn(f"another group has the name '{tag}', so the group {tag} is called {name!r}")
        for key in (name, tag) if name else (str(tag),):
            groups.setdefault(key, []).append(members[rows])
    return {key: np.concatenate(parts) for key, parts in groups.items()}


def kept_apart(entries: Iterable[Entry]) -> dict[Key, Array]:
    """The groups by name. Where scopes disagree on one, each is called "scope:name"."""
    parts: dict[str, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
    for scope, name, members in entries:
        if len(members):
            parts[name][scope].append(members)
    groups: dict[Key, Array] = {}
    for name, by_scope in parts.items():
        scoped = {f"{scope}:{name}": np.concatenate(own) for scope, own in by_scope.items()}
        first, *others = scoped.values()
        if all(np.array_equal(_distinct(first), _distinct(other)) for other in others):
            groups[name] = first
        else:
            warn(f"the file has several groups {name!r}, so they are called {listed(scoped)}")
            groups.update(scoped.items())
    return groups


def warn_of_lost_names(names: Iterable[str], *kept: Mapping[Key, Array]) -> None:
    """Warn of the names that have no members in any of the ``kept`` groups."""
    found = {key for groups in kept for key, members in groups.items() if len(members)}
    if lost := [name for name in dict.fromkeys(names) if name and name not in found]:
        more = f" and {len(lost) - MOST_LISTED} more" * (len(lost) > MOST_LISTED)
        warn(
            f"the file's groups {listed(lost[:MOST_LISTED])}{more} are left out, as they give no "
            "cells or facets that can be read: if one is a boundary, save it as a group of "
            "facets, or name it with mesh.named(...)"
        )


def _distinct(members: Array) -> Array:
    return np.unique(np.sort(members.reshape(len(members), -1), axis=1), axis=0)
