"""What the built-in assemblers share: the checks of a form, and products without blocks."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from trefftzframe.forms.applied import SOLUTION, Applied, named
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficients, require_fitting
from trefftzframe.forms.derivative_matrices import DerivativeMatrices
from trefftzframe.forms.form import Form, checked_form, selected
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Blocks, Operator
from trefftzframe.mesh.coefficients import projected
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import BackendUnavailable


class MeshAssembler(Assembler):
    """An assembler that translates checked integrands.

    Attributes:
        matrix_free: Whether an operator may bypass the blocks that :meth:`assemble` gives. The
            backend sets it, so an assembler that a user derives and makes does not have it.
    """

    mesh: Mesh
    matrix_free = False

    @property
    def joins_periods(self) -> bool:
        """Whether its backend takes a periodic mesh as it is."""
        return False

    def projected(self, coefficients: Coefficients, degree: int) -> Coefficients:
        return projected(coefficients, self.mesh, self.partition.owned, degree)

    def checked(self, form: Form, given: Coefficients) -> tuple[Form, CheckedForm, Coefficients]:
        """The form with its quadrature, its integrands, and the coefficients that it reads."""
        d, facets = self.mesh.dimension, len(self.mesh.topology.exterior)
        used = self.projected(
            selected(form, d, given), max(field.degree for field in form.arguments)
        )
        require_fitting(used, d, len(self.partition.owned), facets)
        return form.checked(d, used), checked_form(form, d, used), used

    def require_supported(self, form: Form, coefficients: Coefficients) -> None:
        self.needs_matrices(checked_form(form, self.mesh.dimension, coefficients))

    def needs_matrices(self, stated: CheckedForm) -> bool:
        """Whether it takes a form's high derivatives as matrices on the coefficients.

        Raises:
            BackendUnavailable: It would have to, but curved cells have no such matrices.
        """
        if stated.order > 2 and self.mesh.geometry.degree > 1:
            raise BackendUnavailable(
                f"the form {stated.name} has a derivative of order {stated.order}, but on curved "
                'cells this backend has none beyond the second: use backend="numpy", or a '
                "straight mesh"
            )
        return stated.order > 2

    def assemble_operator(
        self,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        coefficients: Coefficients,
        reused: bool,
    ) -> Operator:
        """Blocks between cells are the costly ones, so a single product does without them."""
        assemble, (tests, trials) = super().assemble_operator, spaces
        once = self.matrix_free and not reused
        late = [form for form in forms if once and form.couples_cells and not form.add_transpose]
        first = assemble([form for form in forms if form not in late], spaces, coefficients, reused)

        def product(vector: Array) -> Array:
            known, result = (
                {**coefficients, **named(SOLUTION, trials, vector)},
                np.zeros((len(vector), tests.size)),
            )
            for form in late:
                result[:, tests.span(form.test)] -= self.assemble(self._applied(form, known), known)
            return result

        def assembled() -> Operator:
            return assemble(late, spaces, coefficients, reused)

        return (
            first + _ByLinearForms(first.shape, self.partition, product, assembled)
            if late
            else first
        )

    def _applied(self, form: Form, known: Coefficients) -> Form:
        """Minus a bilinear form at a known function, with the same quadrature."""
        if (key := form.signature(known)) not in self._applied_forms:
            applied = Form(Applied(form), form.test).checked(self.mesh.dimension, known)
            self._applied_forms[key] = evolve(applied, quadrature=form.quadrature)
        return self._applied_forms[key]

    @cached_property
    def _derivative_matrices(self) -> DerivativeMatrices:
        return DerivativeMatrices(self, self.mesh.dimension)

    @cached_property
    def _applied_forms(self) -> dict[Hashable, Form]:
        return {}


@frozen(eq=False, slots=False)
class _ByLinearForms(Operator):
    """Its products are assembled as linear forms, until a factorisation needs its blocks."""

    product: Callable[[Array], Array]
    assembled: Callable[[], Operator]

    def blocks(self) -> Sequence[Blocks]:
        return self._blocks

    def apply(self, vector: Array, transpose: bool) -> Array:
        at_hand = transpose or "_blocks" in vars(self)
        return super().apply(vector, transpose) if at_hand else self.product(vector)

    @cached_property
    def _blocks(self) -> Sequence[Blocks]:
        return [own for own in self.assembled().blocks() if self.partition.sum(own.values.any())]
