"""What a backend must do with forms."""

from collections.abc import Sequence
from typing import Any, Protocol

from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Assembled, Blocks, Operator, merged
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.runtime.partition import Partition


class Assembler(Protocol):
    """A backend at work on one mesh: it turns forms into arrays.

    A subclass must define :meth:`assemble` and :meth:`native`. All arrays are in the orthonormal
    Dubiner basis of the reference cell, ordered as Basix orders its Legendre variant.

    Attributes:
        partition: The cells of this process, and their neighbours.
        linear_solver: Solves the global systems.
    """

    partition: Partition
    linear_solver: LinearSolver

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        """Assemble the rows of the owned cells, for the functions of ``form.arguments``.

        Args:
            form: A linear or a bilinear form.
            coefficients: What it reads, by name.

        Returns:
            A new array. For a linear form (cells, rows). For a bilinear form
            (cells, slots, rows, columns), with the slots of ``partition.stencil``, or with the
            cell's own slot alone unless ``form.couples_cells``.
        """

    def native(self, function: Coefficient) -> Any:
        """Return a function in the backend's own type.

        Args:
            function: Its coefficients on the owned cells.
        """

    def assemble_operator(
        self,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        coefficients: Coefficients,
        reused: bool,
    ) -> Operator:
        """Return the sum of some bilinear forms. By default, it keeps what :meth:`assemble` gives.

        Args:
            forms: The forms, which have been checked.
            spaces: The test and the trial space.
            coefficients: What the forms read, by name.
            reused: Whether it serves all steps. If not, it may be applied only once, and then its
                blocks are not worth assembling.
        """
        tests, trials = spaces
        blocks = (
            Blocks(
                self.assemble(f, coefficients),
                tests.span(f.test),
                trials.span(f.trial),
                f.add_transpose,
            )
            for f in forms
            if f.trial
        )
        return Assembled((tests.size, trials.size), self.partition, merged(blocks))

    def truncated(self, drops: Array) -> "Assembler":
        """Return an assembler that may skip the functions that cells of lower degree lack.

        Their rows and columns are never read. The default assembles them all the same.

        Args:
            drops: (owned,) by how many degrees each cell's test and trial functions are lower.
        """
        return self

    def require_supported(self, form: Form, coefficients: Coefficients) -> None:
        """Refuse a form that this backend cannot assemble here. A solve asks before any assembly.

        Args:
            form: A checked form.
            coefficients: What it reads, by name. Only their shapes and degrees count.

        Raises:
            BackendUnavailable: It cannot. By default, every form is accepted.
        """
        return

    def projected(self, coefficients: Coefficients, degree: int) -> Coefficients:
        """Return the data with functions of the coordinates as polynomials, if the backend can.

        Only an :class:`Equation` that no method has made has such data. By default they stay.

        Args:
            coefficients: The data, by name.
            degree: The degree of those polynomials.
        """
        return coefficients

    def exterior_count(self) -> int:
        """Return the number of rows of a coefficient on the boundary. All processes must ask."""
        return self.partition.sum(self.partition.exterior.sum())

    def kernel(self, operator: Any, coefficients: Coefficients) -> Array | None:
        """Return the backend's own basis (cells, n, n - m) of a Trefftz space, or ``None``.

        Args:
            operator: The local operator, with its ``forms``, ``test_space`` and ``trial_space``.
            coefficients: What those forms read, by name.
        """
        return None


def class_of(assembler: Assembler) -> Any:
    """Where its optional methods are found. One that only looks like an assembler has the defaults.

    A wrapper that hands on attributes would otherwise bypass its own ``assemble``.
    """
    return type(assembler) if Assembler in type(assembler).__mro__ else Assembler
