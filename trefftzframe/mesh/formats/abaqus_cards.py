"""The keywords of an Abaqus file, with their options and their lines of data."""

import re
from collections.abc import Iterator

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.text import decode_name, parse_numbers
from trefftzframe.runtime.errors import InputError

#: The keywords that make, move or fetch nodes or elements, other than those that are read.
NOT_READ = re.compile(
    "INCLUDE|NMAP|NGEN|NCOPY|NFILL|ELGEN|ELCOPY|IMPORT|IMPERFECTION|ADJUST"
    "|SYMMETRICMODELGENERATION|PARAMETERSHAPEVARIATION"
)
OF_THE_MESH = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM", "INSTANCE")
# Some programs end a keyword's line with a comma although data follow.
HEAD = re.compile(rb"(?i)(?:.*,\s*\n(?=.*=|[ \t]*(?:generate|internal|unsorted)\b))*.*")
FIELD = re.compile(r'(?:"[^"]*"|[^,\n])+')


@frozen
class Card:
    """A keyword and its options, in capitals and without blanks.

    Attributes:
        in_part: Whether it stands in a part or its instance, which have their own names.
    """

    keyword: str
    options: dict[str, str]
    body: bytes
    in_part: bool

    def table(self, width: int) -> Array:
        """(lines, width) the first numbers of each line. An omitted one is zero."""
        text = re.sub(rb"(?m)(?:^|(?<=,))[ \t]*(?=,)", b"0", self.body).replace(b",", b" ")
        counts = np.array([len(line.split()) for line in text.splitlines()], dtype=int)
        counts, numbers = counts[counts > 0, None], parse_numbers(text, f"*{self.keyword}")
        places = np.cumsum(counts)[:, None] - counts + np.arange(width)
        return np.where(np.arange(width) < counts, numbers.take(places, mode="clip"), 0)


def fields(text: str) -> list[str]:
    """The entries between commas and line breaks, without their quotes."""
    return [word for field in FIELD.findall(text) if (word := field.replace('"', "").strip())]


def not_read(feature: str) -> InputError:
    """The error for a valid way to define the mesh that the reader lacks."""
    return InputError(
        f"the Abaqus file uses {feature}, which is not supported: write the mesh as one flat "
        "file that lists each node and element, as Abaqus/CAE does for a single merged part"
    )


def cards_of(data: bytes) -> Iterator[Card]:
    """The cards of a file, unless one would change the mesh in a way that is not read."""
    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + data.replace(b"\r", b"\n"))
    in_part = False
    for card in re.split(rb"\n[ \t]*\*", text)[1:]:
        head = next(HEAD.finditer(card))[0]
        keyword, *given = fields(decode_name(head)) or [""]
        keyword, body, pairs = _plain(keyword), card[len(head) :], (o.partition("=") for o in given)
        options = {_plain(name): value.strip() for name, _, value in pairs}
        if NOT_READ.fullmatch(keyword):
            raise not_read(f"*{keyword}")
        if keyword in OF_THE_MESH and options.keys() & {"INPUT", "FILE", "LIBRARY"}:
            raise not_read(f"another file for *{keyword}")
        if keyword in OF_THE_MESH and re.search(rb"<\w+>", body):
            raise not_read(f"a *PARAMETER in *{keyword}")
        if keyword.removeprefix("END") in ("PART", "INSTANCE"):
            in_part = not keyword.startswith("END")
        yield Card(keyword, options, body, in_part)


def _plain(word: str) -> str:
    return "".join(word.upper().split())
