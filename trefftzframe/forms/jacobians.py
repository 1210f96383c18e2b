"""The derivative of an equation's defect by the functions that its forms read."""

from collections.abc import Mapping

from attrs import frozen

from trefftzframe.forms.applied import MULTIPLIER, SOLUTION, Applied, named
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.form import Form, selected
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import TRIAL, Integrals, Node
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Operator


def defect_jacobians(
    ambient: WeakForm,
    local: WeakForm,
    changing: Mapping[str, Field],
    w: Array,
    x: Array,
    multipliers: Array | None,
) -> tuple[Operator, Operator]:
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
        known |= named(MULTIPLIER, local.test_space, local.test_function(multipliers))
        sources += [(form, local) for form, _ in local.active]
    forms: dict[WeakForm, list[Form]] = {ambient: [], local: []}
    for form, owner in sources:
        for name in selected(form, ambient.trial_space.dimension, known):
            if name in changing:
                forms[owner].append(_derivative(Applied(form), name, changing[name]))
                if form.trial and (form.add_transpose or owner is local):
                    transposed = Applied(form, MULTIPLIER if owner is local else SOLUTION)
                    forms[ambient].append(_derivative(transposed, name, changing[name]))
    first, second = (owner.operator(own, known, reused=True) for owner, own in forms.items())
    return first, second


@frozen
class _Variation:
    applied: Applied
    name: str

    def __call__(self, c: Calculus, _: Expression, test: Expression) -> Integral:
        whole = Integrals(()) + self.applied(c, test)
        return whole.mapped(lambda integrand: Node("variation", integrand, data=(self.name, TRIAL)))


def _derivative(applied: Applied, name: str, change: Field) -> Form:
    return Form(_Variation(applied, name), applied.test, change, quadrature=applied.form.quadrature)
