"""A method's numerical flux on the boundary, extracted from the Nitsche terms of its forms."""

from collections.abc import Callable, Sequence
from functools import partial

from trefftzframe.forms.boundary_terms import BoundaryTerms, jet, or_else
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.form import Form, on_vectors
from trefftzframe.forms.spaces import Field


def field_pairs(forms: Sequence[Form]) -> list[tuple[Field, Field]]:
    """The pairs of a test and a trial field that the forms couple."""
    pairs = [(f.test, f.trial) for f in forms if f.trial]
    pairs += [(f.trial, f.test) for f in forms if f.trial and f.add_transpose]
    return [pair for pair in dict.fromkeys(pairs) if min(field.degree for field in pair) >= 0]


class NumericalFlux:
    """The boundary flux of some forms, as expressions for use inside another form.

    Args:
        c: The calculus of that other form.
        forms: The forms whose terms on Dirichlet facets define the flux.
        velocity: Their velocity field.
        pressure: Their pressure field.
        viscosity: The ν of the flux ν ∂ₙu that is used if the forms have no viscous boundary term.
    """

    def __init__(
        self,
        c: Calculus,
        forms: Sequence[Form],
        velocity: Field,
        pressure: Field,
        viscosity: Expression,
    ) -> None:
        self._c, self._velocity, self._pressure, self._viscosity = c, velocity, pressure, viscosity
        self._forms, self._normal = forms, c.boundary().normal
        self._terms: dict[tuple[Field, Field], BoundaryTerms] = {}

    def terms(self, test: Field, trial: Field) -> BoundaryTerms:
        """What the forms between two fields add on a Dirichlet facet."""
        if (test, trial) not in self._terms:
            integrals: list[Callable[..., Integral]] = []
            for form in self._forms:
                whole = partial(on_vectors, form, self._c)
                if (form.test, form.trial) == (test, trial):
                    integrals.append(whole)
                if form.add_transpose and (form.trial, form.test) == (test, trial):
                    integrals.append(partial(lambda f, u, v: f(v, u), whole))
            self._c.coefficient("dirichlet")
            vectors = trial.vector, test.vector
            self._terms[test, trial] = BoundaryTerms(integrals, vectors, "dirichlet")
        return self._terms[test, trial]

    def traction(self, field: Field, function: Expression, v: Expression) -> Expression:
        """t·v for one field's part of the traction t: ν ∂ₙu for u, and −p n for p."""
        c, n = self._c, self._normal
        if field == self._velocity:
            return self._viscous(jet(c, function, 0), v)
        found = -self.terms(self._velocity, field)(jet(c, function), [v])
        return or_else(found, -function * c.dot(n, v)) if field == self._pressure else found

    def penalty(self, slip: Expression, v: Expression) -> Expression:
        """The penalty term σ slip·v, where ``slip`` stands for u − g."""
        return self.terms(self._velocity, self._velocity)([slip], [v])

    def viscosity(self) -> Expression:
        """The viscosity that the flux implies: its tangential traction for a unit shear rate."""
        return self._shear_traction(0)

    def missing_viscosity(self) -> Expression:
        """The factor of ∇uᵀ n that the flux lacks: ν for the form with ∇u, 0 with ∇u + ∇uᵀ."""
        return self._shear_traction(1)

    def _shear_traction(self, spin: float) -> Expression:
        """The traction along t for ∇u = t nᵀ − spin · n tᵀ, averaged over the tangents t."""
        c, n = self._c, self._normal
        tangents = [c.identity[i] - n[i] * n for i in range(c.dimension)]
        parts = (self._viscous([0, c.outer(t, n) - spin * c.outer(n, t)], t) for t in tangents)
        return sum(parts) / (c.dimension - 1)

    def _viscous(self, u: Sequence[Expression], v: Expression) -> Expression:
        found = -self.terms(self._velocity, self._velocity)(u, [v])
        return or_else(found, self._viscosity * self._c.dot(v, self._c.dot(u[1], self._normal)))
