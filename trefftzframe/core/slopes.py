"""The derivative of an equation's defect by the functions that its forms read."""

from collections.abc import Mapping

from attrs import frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import BlockOperator
from trefftzframe.core.language.calculus import Calculus, Expression, Integral
from trefftzframe.core.language.coefficients import Coefficient, Coefficients
from trefftzframe.core.language.forms import Form, on_vectors, selected
from trefftzframe.core.language.tree import TRIAL, Integrals, Node
from trefftzframe.core.spaces import Field, ProductSpace
from trefftzframe.core.weak_form import WeakForm

SOLUTION, MULTIPLIER = "solution", "multiplier"


def slopes(
    ambient: WeakForm,
    local: WeakForm,
    changing: Mapping[str, Field],
    w: Array,
    x: Array,
    multipliers: Array | None,
) -> tuple[BlockOperator, BlockOperator]:
    """The derivatives of b − A_w x − K_wᵀ λ and of f − K_w x, as operators on 𝕏.

    The term with the multipliers λ (owned, m) is the motion of the Trefftz space. Without them,
    only −A_w x is differentiated.

    Args:
        changing: The coefficients that vary, each with the field of 𝕏 that holds its change.
    """
    known = {**ambient.coefficients_at(w), **named(SOLUTION, ambient.trial_space, x)}
    sources = [
        (form, ambient) for form, _ in ambient.active if form.trial or multipliers is not None
    ]
    if multipliers is not None:
        known |= named(MULTIPLIER, local.test_space, multipliers)
        sources += [(form, local) for form, _ in local.active]
    forms: dict[WeakForm, list[Form]] = {ambient: [], local: []}
    for form, owner in sources:
        for name in selected(form, ambient.trial_space.dimension, known):
            if name in changing:
                forms[owner].append(_slope(Applied(form), name, changing[name]))
                if form.trial and (form.symmetric or owner is local):
                    turned = Applied(form, MULTIPLIER if owner is local else SOLUTION)
                    forms[ambient].append(_slope(turned, name, changing[name]))
    first, second = (owner.added(owner.zero, own, known).operator for owner, own in forms.items())
    return first, second


def named(role: str, space: ProductSpace, member: Array) -> Coefficients:
    """The fields of a member, under the names that :class:`Applied` reads."""
    fields = (field for field in space.fields if field.degree >= 0)
    return {f"{role} {f.name}": Coefficient(space.part(member, f), f.degree) for f in fields}


@frozen
class Applied:
    """A form's share of the defect, as a linear form: a load, or minus the form at the solution.

    Attributes:
        turned: For the transposed form, the role of the known function that tests it.
    """

    form: Form
    turned: str | None = None

    @property
    def test(self) -> Field:
        return self.form.trial if self.turned and self.form.trial else self.form.test

    def __call__(self, c: Calculus, test: Expression) -> Integral:
        form = self.form
        if form.trial is None:
            return form.integral(c, test)
        if self.turned:
            functions = [test, c.coefficient(f"{self.turned} {form.test.name}")]
        else:
            functions = [c.coefficient(f"{SOLUTION} {form.trial.name}"), test]
        return -on_vectors(form, c, *functions)


@frozen
class _Variation:
    applied: Applied
    name: str

    def __call__(self, c: Calculus, _: Expression, test: Expression) -> Integral:
        whole = Integrals(()) + self.applied(c, test)
        return whole.mapped(lambda integrand: Node("variation", integrand, data=(self.name, TRIAL)))


def _slope(applied: Applied, name: str, change: Field) -> Form:
    return Form(_Variation(applied, name), applied.test, change, quadrature=applied.form.quadrature)
