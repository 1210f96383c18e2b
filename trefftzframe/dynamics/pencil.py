"""The eigenvalue problem (J + λM) x = 0 of a steady solution, and its solution by ARPACK."""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.dynamics.inertia import Inertia
from trefftzframe.dynamics.resolvent import Resolvent, by_parts
from trefftzframe.forms.kinds import from_components
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError, NotConverged, warn

#: ARPACK finds so many eigenvalues more, or it might miss the twin of a double one.
SPARE = 4
#: A solution that one step of the iteration changes by more than this share is not steady.
STEADY = 1e-5


class Pencil:
    """The derivative J at an iterate, and the mass M. Each has DG rows and local ones."""

    def __init__(self, mapping: EmbeddedMap, inertia: Inertia, x: Array) -> None:
        mapping.adapt(x)
        self._mapping, self._point, space = mapping, mapping.linearise(x), mapping.space
        image = mapping(x)  # it has the multipliers too
        if not mapping.constant and mapping.norm(image - x) > STEADY * mapping.norm(image):
            warn(
                "the solution is not steady for this problem and method, since one step changes it "
                f"by {mapping.norm(image - x) / mapping.norm(image):.0e} of its size: solve first"
            )
        self._jacobians, shared = mapping._jacobians(self._point, image), mapping._discretisation
        *forms, known = inertia.masses(mapping.equation, len(x))
        known = {**known, **self._point.coefficients}
        self._masses = [
            own.operator([form for form in listed if form.test.degree >= 0], known, reused=True)
            for own, listed in zip((shared.dg_form, shared.local_forms), forms, strict=True)
        ]
        # With these weights, the Euclidean norm of the fields with a derivative is about their L².
        self._timed, self._fields = np.zeros_like(shared.kept), inertia.fields
        for span in map(space.span, inertia.fields):
            self._timed[:, span] = shared.kept[:, span]
        self._weights = (np.sqrt(mapping.mass[:, 0, :1]) * self._timed)[self._timed]
        self._linear_in_i = self._commutes_with_i()

    def nearest(self, shift: complex, count: int) -> tuple[Array, list[Array]]:
        """The eigenvalues nearest a shift, and their members of 𝕏."""
        factor = shift if shift.imag else shift.real
        terms = ([(-1, a), (factor, m)] for a, m in zip(self._jacobians, self._masses, strict=True))
        try:
            resolvent = Resolvent(self._point, *terms)
        except (NotConverged, np.linalg.LinAlgError):
            raise NotConverged(f"the shift {shift:g} is an eigenvalue: move it a little") from None

        def response(vector: Array) -> Array:
            member = np.zeros(self._timed.shape, vector.dtype)
            member[self._timed] = vector / self._weights

            def solved(x: Array) -> Array:
                return resolvent(*(by_parts(own.__matmul__, x) for own in self._masses))

            return self._own_part(solved(member) if shift.imag else by_parts(solved, member))

        kind, size = complex if shift.imag or self._linear_in_i else float, len(self._weights)
        if count > (most := min(size, self._mapping.dimensions.sum()) // 4):
            raise InputError(f"count must be at most {most} on this mesh and degree, not {count}")
        operator = LinearOperator(
            (size, size), lambda own: response(own)[self._timed] * self._weights, dtype=kind
        )
        start = operator @ np.random.default_rng(0).normal(size=size).astype(kind)
        try:
            wanted = min(count + SPARE, size - 2)
            inverses, vectors = eigs(
                operator, wanted, v0=start, ncv=min(3 * wanted + 10, size), tol=1e-12, maxiter=300
            )
        except ArpackError as error:
            raise NotConverged(f"{error}: move the shift nearer, or ask for fewer") from None
        values = shift - 1 / inverses
        chosen = np.lexsort([-values.imag, np.abs(values - shift).astype(np.float32)])[:count]
        chosen = chosen[np.lexsort([-values.imag[chosen], -values.real[chosen]])]
        return values[chosen], [self._normalised(response(vectors[:, own])) for own in chosen]

    def residual(self, value: complex, member: Array) -> float:
        """It takes the steady solve's own factors, and so checks the shifted ones."""
        loads = [
            by_parts(jacobian.__matmul__, member) - value * by_parts(mass.__matmul__, member)
            for jacobian, mass in zip(self._jacobians, self._masses, strict=True)
        ]
        size = member.shape[1]
        image = by_parts(
            lambda own: self._point.solve(own[:, :size], own[:, size:]), np.hstack(loads)
        )
        return self._norm(image[:, :size] - member) / self._norm(member)

    def fields(self, mesh: Mesh, member: Array) -> dict[str, MeshFunction]:
        """The fields of a mode, by name."""
        space = self._mapping.space
        # A complex field's two halves each carry the whole mode.
        member = member / 2 ** (self._linear_in_i / 2)
        member = member if np.abs(member.imag).max() > 1e-9 * np.abs(member).max() else member.real

        def function(own: Field) -> MeshFunction:
            parts = space.part(member, own)
            values = by_parts(lambda x: from_components(x, own._kind, space.dimension), parts)
            return MeshFunction(mesh, values, own.degree)

        return {own.name: function(own) for own in space.fields if own.degree >= 0}

    def _norm(self, member: Array) -> float:
        inner = self._mapping._discretisation.mass.inner
        parts = member.real, member.imag
        return float(np.sqrt(sum(inner(own, [own], self._fields)[0] for own in parts)))

    def _normalised(self, member: Array) -> Array:
        """With norm 1, and with a positive largest coefficient."""
        timed = member[self._timed] * self._weights
        return member / (self._norm(member) * np.exp(1j * np.angle(timed[np.abs(timed).argmax()])))

    def _turned(self, member: Array) -> Array:
        """i times a member whose fields are all complex, each stored as two real halves."""
        space, turned = self._mapping.space, np.empty_like(member)
        for span in map(space.span, space.fields):
            real, imaginary = np.hsplit(member[:, span], 2)
            turned[:, span] = np.hstack([-imaginary, real])
        return turned

    def _commutes_with_i(self) -> bool:
        """The real parts of such an equation have each eigenvalue's conjugate as a false twin."""
        if not all(own.complex for own in self._mapping.space.fields):
            return False
        x = np.random.default_rng(0).normal(size=self._timed.shape) * self._mapping.scales
        operators = self._point.ambient.operator, self._jacobians[0], self._masses[0]
        pairs = ((own @ self._turned(x), self._turned(own @ x)) for own in operators)
        return all(np.abs(a - b).max() <= 1e-9 * np.abs(a).max() for a, b in pairs)

    def _own_part(self, member: Array) -> Array:
        """Without the false twins' modes."""
        return (member - 1j * self._turned(member)) / 2 if self._linear_in_i else member
