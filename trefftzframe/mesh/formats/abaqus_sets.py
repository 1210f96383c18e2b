"""The sets of an Abaqus file. A part and the assembly have their own names, in any case."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.abaqus_cards import Card, fields
from trefftzframe.mesh.formats.text import damaged, decode_name, whole


class Sets:
    """Sets of nodes, of elements, or surfaces, as rows.

    Args:
        labels: Those of the mesh's nodes or elements.
        assembly_has_own: Whether the assembly has labels too, such as a reference point's.
    """

    def __init__(self, labels: Array, assembly_has_own: bool = False) -> None:
        self._order = np.argsort(labels, kind="stable")
        self._ascending = labels[self._order]
        self._assembly_has_own = assembly_has_own
        self._names: dict[tuple[bool, str], str] = {}
        self._rows: dict[tuple[bool, str], list[Array]] = defaultdict(list)

    def add(self, card: Card, name: str, rows: Array) -> None:
        if name:
            self._names.setdefault((card.in_part, name.upper()), name)
            self._rows[card.in_part, name.upper()].append(rows)

    def of_card(self, card: Card) -> Array:
        """The rows that the lines of a set list or generate."""
        if "GENERATE" not in card.options:
            return self.listed(card, fields(decode_name(card.body)))
        found = [self._order[:0]]
        for first, last, step in whole(card.table(3), f"*{card.keyword}"):
            span = slice(*np.searchsorted(self._ascending, [first, max(first, last) + 1]))
            found.append(self._order[span][(self._ascending[span] - first) % (step or 1) == 0])
        return np.concatenate(found) if self._means_mesh(card) else found[0]

    def listed(self, card: Card, words: Sequence[str]) -> Array:
        """The rows of labels and of the names of sets, either of which may follow "instance."."""
        in_part, labels, found = card.in_part or "INSTANCE" in card.options, [], []
        for word in map(str.upper, words):
            last = word.rpartition(".")[2]
            keys = [(in_part, word), (True, last), (not in_part, word), (False, last)]
            if not word.isdecimal() and (known := [key for key in keys if key in self._rows]):
                found += self._rows[known[0]]
            elif not last.isdecimal():
                raise damaged(f"the set {word[:40]!r} is not defined")
            elif last != word or self._means_mesh(card):
                labels.append(int(last[:18]))
        return np.unique(np.concatenate([self._order[np.isin(self._ascending, labels)], *found]))

    def of_scope(self, in_part: bool) -> Iterator[tuple[str, Array]]:
        """The name and the rows of each set."""
        for key, name in self._names.items():
            if key[0] == in_part:
                yield name, np.unique(np.concatenate(self._rows[key]))

    def _means_mesh(self, card: Card) -> bool:
        return card.in_part or "INSTANCE" in card.options or not self._assembly_has_own
