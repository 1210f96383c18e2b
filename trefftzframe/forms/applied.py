"""Bilinear forms at a known function, which makes them linear."""

from attrs import frozen

from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form, on_vectors
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array

SOLUTION, MULTIPLIER = "solution", "multiplier"


def named(role: str, space: ProductSpace, member: Array) -> Coefficients:
    """The fields of a member, under the names that :class:`Applied` reads."""
    fields = (field for field in space.fields if field.degree >= 0)
    return {f"{role} {f.name}": Coefficient(space.part(member, f), f.degree) for f in fields}


@frozen
class Applied:
    """A form's share of the defect, as a linear form: a load, or minus the form at the solution.

    Attributes:
        transposed_with: For the transposed form, the role of the known function that tests it.
    """

    form: Form
    transposed_with: str | None = None

    @property
    def test(self) -> Field:
        return self.form.trial if self.transposed_with and self.form.trial else self.form.test

    def __call__(self, c: Calculus, test: Expression) -> Integral:
        form = self.form
        if form.trial is None:
            return form.integral(c, test)
        if self.transposed_with:
            functions = [test, c.coefficient(f"{self.transposed_with} {form.test.name}")]
        else:
            functions = [c.coefficient(f"{SOLUTION} {form.trial.name}"), test]
        return -on_vectors(form, c, *functions)
