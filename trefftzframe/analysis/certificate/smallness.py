"""The left-hand sides of the conditions in Brouwer's and Banach's theorem."""

import math
from collections.abc import Sequence

from trefftzframe.analysis.constants.oseen_step import OseenStep
from trefftzframe.analysis.theory import Theory


def data_size(theory: Theory) -> float:
    """‖f‖ / ν²."""
    return theory.norms.l2(theory.force) / theory.viscosity**2


def brouwer_radius(theory: Theory, energy_constant: float) -> float:
    """C_γ C_S h^(1−d/4) ‖f‖ / ν²: the radius in |·|_{h,d} of a ball that holds all S_r(w)."""
    return _mesh_factor(theory) * energy_constant * data_size(theory)


def banach_constant(theory: Theory, energy_constant: float, steps: Sequence[OseenStep]) -> float:
    """Λ = C β_c C_S / α_r. In the proof, C is the ratio of the norms 1,h,* and 1,h."""
    factor = theory.norm_equivalence * theory.convection_continuity * energy_constant
    return factor / min(step.reduced_inf_sup for step in steps)


def resolution_constant(
    theory: Theory, energy_constant: float, steps: Sequence[OseenStep], radius: float
) -> float:
    """C_res on a ball of this radius, with its unknown C as 1."""
    margin = theory.stokes.reduced_local_stability - radius
    if margin <= 0:
        return math.inf
    continuity = max(step.reduced_continuity for step in steps)
    factor = 1 / margin + energy_constant * (1 + continuity / margin)
    return factor / min(step.reduced_inf_sup for step in steps)


def small_data(theory: Theory, energy_constant: float, steps: Sequence[OseenStep]) -> float:
    """Λ ‖f‖ / ν²."""
    return banach_constant(theory, energy_constant, steps) * data_size(theory)


def mesh_smallness(
    theory: Theory, energy_constant: float, steps: Sequence[OseenStep], radius: float
) -> float:
    """C_res C_γ h^(1−d/4) ‖f‖ / ν² on a ball of this radius."""
    constant = resolution_constant(theory, energy_constant, steps, radius)
    return constant * _mesh_factor(theory) * data_size(theory)


def _mesh_factor(theory: Theory) -> float:
    mesh = theory.problem.mesh
    return theory.resolution.c_gamma * float(mesh.geometry.diameters.max()) ** (
        1 - mesh.dimension / 4
    )
