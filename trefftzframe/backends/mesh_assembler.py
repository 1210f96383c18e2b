"""What the built-in assemblers do before they translate a form."""

from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficients, require_fitting
from trefftzframe.forms.form import Assembler, Form, checked_form, selected
from trefftzframe.mesh.coefficients import projected
from trefftzframe.mesh.mesh import Mesh


class MeshAssembler(Assembler):
    """An assembler that translates checked integrands."""

    mesh: Mesh

    def projected(self, coefficients: Coefficients, degree: int) -> Coefficients:
        """The coefficients, with functions of the coordinates as polynomials of this degree."""
        return projected(coefficients, self.mesh, self.partition.owned, degree)

    def checked(self, form: Form, given: Coefficients) -> tuple[Form, CheckedForm, Coefficients]:
        """The form with its quadrature, its integrands, and the coefficients that it reads."""
        d, facets = self.mesh.dimension, len(self.mesh.topology.exterior)
        used = self.projected(
            selected(form, d, given), max(field.degree for field in form.arguments)
        )
        require_fitting(used, d, len(self.partition.owned), facets)
        return form.checked(d, used), checked_form(form, d, used), used
