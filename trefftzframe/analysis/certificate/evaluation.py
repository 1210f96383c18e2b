"""Computes a certificate."""

import math
from itertools import pairwise
from typing import Any

from trefftzframe.analysis.certificate import smallness
from trefftzframe.analysis.certificate.report import Certificate
from trefftzframe.analysis.constants.oseen_step import OseenStep
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.analysis.scope import NotApplicable, departures
from trefftzframe.analysis.theory import Theory
from trefftzframe.backends import Backend, load_backend
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import NotConverged
from trefftzframe.flow import Flow, NavierStokes, StandardDG

#: An iterate that is relatively closer to the last one shares its figures.
SAME = 1e-4
#: So many iterates of a failed iteration are examined.
OF_A_FAILURE = 12


def certify(
    problem: Flow,
    method: StandardDG,
    backend: str | Backend | None = None,
    *,
    weights: tuple[float, float] = (0, 0),
    memory: float = 4e9,
) -> Certificate:
    """Run Picard's iteration, and compute the theory's constants along it.

    If the iteration fails, the certificate says so, and ``converged`` is false. The arguments are
    those of :class:`Theory`.

    Raises:
        InputError: An argument is malformed, the problem is too large, or there are several
            MPI ranks.
        BackendUnavailable: The backend cannot run here.
        NotConverged: Not even the first Oseen problem has a solution.
    """
    theory = Theory(problem, method, backend, weights=weights, memory=memory)
    notes, nonlinear = departures(problem, theory.mapping), isinstance(problem, NavierStokes)
    within, failure = not notes, None
    if nonlinear:
        members, failure = picard_iterates(theory.mapping)
        winds = [theory.at(x).wind for x in members]
        changes = [theory.norms.velocity(new - old) for old, new in pairwise(winds)]
        last = theory.at(winds[1 if failure else -1])
    else:
        last = theory.at(theory.given_wind)
        winds, changes = [last.wind], [theory.norms.velocity(last.velocity)]
    if failure:
        winds = winds[:OF_A_FAILURE]
        notes.append(
            f"Picard's iteration failed: {failure}. The sampled figures cover its first iterates, "
            "and u is the Stokes solution."
        )
    figures = _sampled(theory, winds, last, nonlinear)
    contraction = figures["contraction"]
    if not failure:
        figures["contraction_at_solution"] = last.contraction if nonlinear else 0.0
        if contraction < 1:
            # One more step changes u by less than L times the last change, or by round-off.
            further = theory.norms.velocity(last.velocity - last.wind) if nonlinear else 0.0
            figures["error_bound"] = max(contraction * changes[-1], further) / (1 - contraction)
        else:
            notes.append(
                "With L of 1 or more, Banach's bound says nothing. The iteration can still "
                "converge, since its rate is the derivative's spectral radius, not its norm."
            )
    if theory.mapping.imposed.any():
        figures["local_stability_at_rest"] = alpha = theory.at_rest.local_stability
        figures["local_stability"] = last.local_stability
        figures["resolution_condition"] = figures["resolution"] < alpha
    try:
        figures |= _reduced(theory, last, figures["resolution"])
        if within:
            figures |= _conditions(theory, last, figures["energy_constant"])
    except (NotApplicable, NotConverged) as error:
        notes.append(f"The figures of the reduced formulation are missing: {error}.")
    if figures.get("coercivity", 1) <= 0:
        notes.append("The Oseen form is not coercive at u: raise the penalty, or refine the mesh.")
        figures |= {"brouwer_condition": None, "small_data_condition": None}
    return Certificate(
        subject=f"{type(problem).__name__} on {len(problem.mesh.cells)} cells, {method!r}, "
        f"{load_backend(backend).name} backend",
        converged=not failure,
        changes=tuple(changes),
        indicator=theory.mapping.partition.gather(theory.resolution.per_cell(last.wind)),
        notes=tuple(notes),
        mesh=problem.mesh,
        contracts=contraction < 1,
        c4=theory.resolution.c4,
        c_gamma=theory.resolution.c_gamma,
        inf_sup=last.inf_sup,
        convection_continuity=theory.convection_continuity,
        **figures,
    )


def _sampled(
    theory: Theory, winds: list[Array], last: OseenStep, nonlinear: bool
) -> dict[str, Any]:
    def sample(step: OseenStep) -> tuple[float, float]:
        try:
            return step.contraction if nonlinear else 0.0, step.energy_constant
        except NotConverged:  # a singular problem has no finite constants
            return math.inf, math.inf

    norm = theory.norms.velocity
    others = [w for w in winds if norm(w - last.wind) > SAME * norm(last.wind)]
    samples = [sample(last), *(sample(theory.at(w)) for w in others)]
    contraction, energy_constant = map(max, zip(*samples, strict=True))
    resolution = max(map(theory.resolution, winds))
    return {
        "contraction": contraction,
        "energy_constant": energy_constant,
        "resolution": resolution,
    }


def _reduced(theory: Theory, last: OseenStep, resolution: float) -> dict[str, Any]:
    figures = {"coercivity": last.coercivity, "reduced_inf_sup": last.reduced_inf_sup}
    if not theory.mapping.imposed.any():
        return figures
    alpha = theory.at_rest.reduced_local_stability
    return figures | {
        "reduced_local_stability_at_rest": alpha,
        "reduced_local_stability": last.reduced_local_stability,
        "reduced_resolution_condition": resolution < alpha,
    }


def _conditions(theory: Theory, last: OseenStep, energy_constant: float) -> dict[str, Any]:
    rest = theory.at_rest
    radius = smallness.brouwer_radius(theory, energy_constant)
    data = smallness.small_data(theory, energy_constant, [rest, last])
    mesh = smallness.mesh_smallness(theory, energy_constant, [rest, last], radius)
    return {
        "brouwer_radius": radius,
        "small_data": data,
        "mesh_smallness": mesh,
        "brouwer_condition": radius < min(1, rest.local_stability, rest.reduced_local_stability),
        "small_data_condition": max(data, mesh) <= 1 / 4,
    }
