"""Restates a form on polytopes for their simplices, so that no backend needs to know a polytope.

Two things differ. The height over a facet is the polytope's. And a facet inside a polytope is no
facet of the mesh, so it must add nothing for functions that are continuous there. Terms with a jump
vanish by themselves, and they stay: on curved simplices the functions jump slightly, and the method
is consistent only with those terms.
"""

from functools import lru_cache

from attrs import evolve

from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.scalars import (
    ONE,
    Atom,
    Scalar,
    apply,
    leaf,
    number,
    ordered,
    replaced,
    total,
)
from trefftzframe.forms.sides import needs_a_jump
from trefftzframe.forms.tree import INTERIOR

#: The names of the constant vectors w_j, with which the height is the length of (n·w_j)_j.
WIDTHS = tuple(f"polytope width {axis}" for axis in "xyz")
#: The name of a linear vector that is continuous inside a polytope, and jumps by more than
#: ``LEAST_JUMP`` over its faces.
LABEL, LEAST_JUMP = "polytope label", 1e-7


def for_simplices(form: Form, dimension: int, coefficients: Coefficients) -> Form:
    """The checked form that reads the coefficients above too, as far as it needs them."""
    form, stated = (
        form.checked(dimension, coefficients),
        checked_form(form, dimension, coefficients),
    )
    restated = _restated(stated, dimension)
    return form if restated is stated else evolve(form, integral=restated)


@lru_cache(maxsize=512)  # a backend recognises a form that it has compiled by this object
def _restated(stated: CheckedForm, dimension: int) -> CheckedForm:
    def with_height(node: Scalar) -> Scalar:
        return _height(node.data, dimension) if node.kind == "height" else node

    integrands = {domain: replaced(own, with_height) for domain, own in stated.integrands.items()}
    if INTERIOR in integrands and not needs_a_jump(integrands[INTERIOR], dimension):
        integrands[INTERIOR] -= _inside(dimension) * replaced(integrands[INTERIOR], _averaged)
    read = {own.data.source for own in ordered(integrands.values()) if own.kind == "function"}
    if not (added := tuple(name for name in (*WIDTHS, LABEL) if name in read)):
        return stated
    tree = evolve(stated.tree, names=stated.tree.names + added)
    return evolve(stated, tree=tree, integrands=integrands, basic=False)


def _height(side: int, dimension: int) -> Scalar:
    parts = (
        total(
            leaf("normal", i) * leaf("function", Atom(name, 0, i, (), side))
            for i in range(dimension)
        )
        for name in WIDTHS[:dimension]
    )
    return apply("power", total(part * part for part in parts), number(0.5))


def _averaged(node: Scalar) -> Scalar:
    if node.kind != "function":
        return node
    return number(0.5) * total(leaf("function", node.data._replace(side=side)) for side in (0, 1))


def _inside(dimension: int) -> Scalar:
    """1 on a facet inside a polytope, and 0 on its faces."""
    sides = ([leaf("function", Atom(LABEL, 1, i, (), s)) for s in (0, 1)] for i in range(dimension))
    jump = total(apply("abs", first - second) for first, second in sides)
    return number(0.5) * (ONE + apply("sign", number(LEAST_JUMP) - jump))
