"""The figures of the theory for one problem, as a report."""

import math
import textwrap
from typing import Any

import numpy as np
from attrs import field, fields, frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh
from trefftzframe.output.files import PathLike

CAVEAT = (
    "This is numerical evidence and no proof. A computed figure solves an eigenvalue problem or "
    "an integral in floating point. A sampled one is the worst over the Picard iterates, where the "
    "theory wants the worst over a ball. An estimated one rests on a local maximum, a sampled "
    "figure or an unknown constant."
)


def _figure(label: str, basis: str = "computed") -> Any:
    return field(default=None, metadata={"label": label, "basis": basis})


@frozen(eq=False, kw_only=True, repr=False)
class Certificate:
    """The constants and verdicts that :func:`certify` found. ``str`` gives the report.

    A figure or a verdict that does not apply is ``None``, and :attr:`notes` says why. u is the last
    Picard iterate, S_r is Picard's map from a convection field to the velocity, and 1,h is the DG
    norm of H¹.

    Attributes:
        subject: The problem, the method and the backend.
        converged: Whether Picard's iteration converged.
        changes: The 1,h norm of each step's change.
        indicator: (cells,) the resolution of u on each cell, in the mesh's order.
        notes: What lies outside the theory, and which figures still mean something.
        contraction: L, the largest norm of the derivative of S_r over the iterates, in 1,h.
        contraction_at_solution: The norm of that derivative at u.
        rate: The spectral radius of that derivative, which is Picard's final rate.
        error_bound: A bound of the 1,h distance of u from the discrete solution. For L < 1 it is
            Banach's, L / (1 − L) times the last change, but at least round-off. Otherwise it is
            Newton and Kantorovich's.
        uniqueness_radius: No other discrete solution is nearer to u in the 1,h norm, by Newton and
            Kantorovich's theorem. It is at most ‖u‖_{1,h}.
        resolution: The largest |w|_{h,d} of an iterate w. This norm, :class:`Resolution`, is small
            where the cells resolve the convection.
        c4: An upper bound of C₄ in the inverse inequality ‖r‖_{L⁴} ≤ C₄ h^(−d/4) ‖r‖_{L²}.
        c_gamma: An upper bound of C_γ in ν |w|_{h,d} ≤ C_γ h^(1−d/4) ‖w‖_{1,h}.
        local_stability_at_rest: α₀, the stability constant of the local Stokes operator (w = 0).
        local_stability: α_u, the stability constant of the local Oseen operator at w = u.
        reduced_local_stability_at_rest: α₀ of the reduced local operator, which has no pressure.
        reduced_local_stability: α_u of the reduced local operator.
        coercivity: The coercivity constant of the Oseen form on the reduced Trefftz space, at u.
        reduced_inf_sup: The inf-sup constant of the reduced coupled form, at u.
        inf_sup: The inf-sup constant of the full coupled form, at u.
        energy_constant: C_S in ν ‖S_r(w)‖_{1,h} ≤ C_S ‖f‖, the largest over the iterates.
        convection_continuity: β_c, the convection form's continuity constant, from below.
        brouwer_radius: C_γ C_S h^(1−d/4) ‖f‖ / ν², which bounds the resolution of S_r(w).
        small_data: Λ ‖f‖ / ν², the size of the data in the uniqueness theorem.
        mesh_smallness: C_res C_γ h^(1−d/4) ‖f‖ / ν², with the unknown factor of C_res as 1.
        contracts: Whether ``contraction`` is below 1.
        resolution_condition: Whether ``resolution`` is below α₀.
        reduced_resolution_condition: Whether it is below the reduced α₀, which is all that the
            reduced formulation needs.
        brouwer_condition: Whether ``brouwer_radius`` is below 1 and both α₀, for existence.
        small_data_condition: Whether ``small_data`` and ``mesh_smallness`` are at most 1/4, for
            uniqueness.
    """

    subject: str
    converged: bool
    changes: tuple[float, ...]
    indicator: Array
    notes: tuple[str, ...]
    _mesh: Mesh
    contraction: float = _figure("contraction L of S_r in the 1,h norm", "sampled")
    contraction_at_solution: float | None = _figure("contraction at u")
    rate: float | None = _figure("Picard's final rate")
    error_bound: float | None = _figure("bound on the iteration error", "estimated")
    uniqueness_radius: float | None = _figure("radius of local uniqueness", "estimated")
    resolution: float = _figure("resolution |w|_{h,d}", "sampled")
    c4: float = _figure("C_4, from above")
    c_gamma: float = _figure("C_gamma, from above")
    local_stability_at_rest: float | None = _figure("local stability alpha_0")
    local_stability: float | None = _figure("local stability at u")
    reduced_local_stability_at_rest: float | None = _figure("reduced local stability at 0")
    reduced_local_stability: float | None = _figure("reduced local stability at u")
    coercivity: float | None = _figure("coercivity at u")
    reduced_inf_sup: float | None = _figure("reduced inf-sup at u")
    inf_sup: float | None = _figure("full inf-sup at u")
    energy_constant: float = _figure("energy constant C_S", "sampled")
    convection_continuity: float | None = _figure("convection continuity, from below", "estimated")
    brouwer_radius: float | None = _figure("C_gamma C_S h^(1-d/4) |f| / nu^2", "sampled")
    small_data: float | None = _figure("Lambda |f| / nu^2", "estimated")
    mesh_smallness: float | None = _figure("C_res C_gamma h^(1-d/4) |f| / nu^2", "estimated")
    contracts: bool = _figure("contraction, L < 1", "sampled")
    resolution_condition: bool | None = _figure("resolution, |w|_{h,d} < alpha_0", "sampled")
    reduced_resolution_condition: bool | None = _figure("resolution, reduced operator", "sampled")
    brouwer_condition: bool | None = _figure("Brouwer's condition (existence)", "sampled")
    small_data_condition: bool | None = _figure("small data (uniqueness)", "estimated")

    def as_dict(self) -> dict[str, Any]:
        """All attributes as JSON values, with ``None`` for infinity.

        ``"basis"`` says of each figure whether it is computed, estimated or sampled.
        """
        names = [f.name for f in fields(Certificate) if not f.name.startswith("_")]
        basis = {f.name: f.metadata["basis"] for f in fields(Certificate) if f.metadata}
        return {n: _plain(getattr(self, n)) for n in names} | {"basis": basis, "caveat": CAVEAT}

    def plot(self, path: PathLike | None = None, *, plane: tuple[str, float] | None = None) -> Any:
        """Draw the resolution of u on each cell, :attr:`indicator`.

        Args:
            path: A picture file to write.
            plane: The slice of a 3D mesh, such as ``("z", 0.5)``; by default the middle in z.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: The file cannot be written, or the plane misses the mesh.
        """
        from trefftzframe.analysis.certificate.picture import draw  # it loads Matplotlib

        limits = {
            r"$\alpha_0$": self.local_stability_at_rest,
            r"reduced $\alpha_0$": self.reduced_local_stability_at_rest,
        }
        title = ", ".join(f"{name} = {x:.3g}" for name, x in limits.items() if x is not None)
        warning = "" if self.converged else "Stokes flow"
        return draw(self._mesh, self.indicator, (title, warning), path, plane)

    def __str__(self) -> str:
        outcome = "converged" if self.converged else "did NOT converge"
        lines = [self.subject, f"Picard's iteration {outcome} in {len(self.changes)} steps.", ""]
        for figure in (f for f in fields(Certificate) if f.metadata):
            value, basis = getattr(self, figure.name), figure.metadata["basis"]
            shown = ("fails", "holds")[value] if isinstance(value, bool) else f"{value or 0:.4g}"
            shown = f"{'-':>10}  does not apply" if value is None else f"{shown:>10}  {basis}"
            lines += [""] * (figure.name == "contracts") + [f"{figure.metadata['label']:40}{shown}"]
        for note in (*self.notes, CAVEAT):
            lines += ["", textwrap.fill(note, 79)]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Certificate: {self.subject}, contraction {self.contraction:.3g}>"


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
