"""Tables as LaTeX that needs no package."""

import re
from collections.abc import Iterable, Sequence

_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
}


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""

    def replacement(found: re.Match[str]) -> str:
        return rf"\{_COMMANDS[found[0]]}{{}}" if found[0] in _COMMANDS else "\\" + found[0]

    text = re.sub(r"[\\~^<>|&%$#_{}]", replacement, " ".join(text.split()))
    # At the start of a row, these would be arguments of the line break before it.
    return "{}" + text if text.startswith(("[", "*")) else text


def as_formula(number: str) -> str:
    """A number as Python prints it, such as ``1.2e-03``, with its power of ten."""
    number = re.sub(r"e(.\d+)", lambda found: rf" \cdot 10^{{{int(found[1])}}}", number)
    return "$" + number.replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}") + "$"


def tabular(alignment: str, head: Iterable[Sequence[str]], body: Iterable[Sequence[str]]) -> str:
    """The environment, from rows whose entries are LaTeX already."""
    top, rest = ([" & ".join(row) + r" \\" for row in rows] for rows in (head, body))
    lines = [r"\hline", *top, r"\hline", *rest, r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *lines, r"\end{tabular}"])
