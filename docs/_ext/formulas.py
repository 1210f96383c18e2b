"""Typesets formulas during the build, so that a browser needs no script to show them."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

#: The index of K_w or ‖v‖_{1,h}, or the exponent of P^k or P^(k-1), as prose writes them.
SCRIPT = re.compile(
    r"(?:(?<=\b\w)|(?<=[‖|]))_(?:\{(?P<indices>[^}]+)\}|(?P<index>[^\W_]|∇|res)(?![A-Za-z_]))"
    r"|(?<=\S)\^(?:[({](?P<exponents>[^)}]+)[)}]|(?P<exponent>\w+))"
)


def inline(translator, node):
    translator.body.append(tex2mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def block(translator, node):
    translator.body.append(f'<div class="math">{tex2mathml(node.astext(), as_block=True)}</div>')
    raise nodes.SkipNode


def raise_and_lower(app, tree, name):
    """Docstrings write formulas as plain text, to be read in a terminal too."""
    for text in [*tree.findall(nodes.Text)]:
        if isinstance(text.parent, nodes.paragraph):
            plain, parts, end = text.astext(), [], 0
            for match in SCRIPT.finditer(plain):
                kind = nodes.subscript if match[0][0] == "_" else nodes.superscript
                parts += [nodes.Text(plain[end : match.start()]), kind("", match[match.lastgroup])]
                end = match.end()
            if parts:
                children = text.parent.children  # equal texts compare equal, so go by identity
                place = next(i for i, child in enumerate(children) if child is text)
                text.parent[place : place + 1] = [*parts, nodes.Text(plain[end:])]


def setup(app):
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
    app.connect("doctree-resolved", raise_and_lower)
