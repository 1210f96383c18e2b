"""Computes a certificate."""

import math
from itertools import chain, pairwise
from typing import Any

from trefftzframe.analysis.certificate import smallness
from trefftzframe.analysis.certificate.report import Certificate
from trefftzframe.analysis.certificate.verdicts import verdicts
from trefftzframe.analysis.constants.kantorovich import Kantorovich
from trefftzframe.analysis.constants.oseen_step import OseenStep
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.analysis.scope import NotApplicable, departures
from trefftzframe.analysis.theory import Theory
from trefftzframe.backends import Backend, load_backend
from trefftzframe.fixedpoint.progress import ProgressLine
from trefftzframe.flow import Flow, NavierStokes, StandardDG
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import NotConverged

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
    progress: bool | None = None,
) -> Certificate:
    """Check numerically whether the paper's theory covers a flow problem and a method.

    It runs Picard's iteration, computes the contraction, resolution and stability constants along
    it, and tests the theorems' conditions with them. The result is evidence, and no proof.

    Args:
        problem: The flow.
        method: :class:`EmbeddedTrefftz`, a variant, or :class:`StandardDG`.
        backend: A name such as ``"ngsolve"``, or the result of :func:`~trefftzframe.load_backend`;
            ``"numpy"`` by default.
        weights: The weights C_W and C_J of the gradient's and the jump's term in the resolution
            |w|_{h,d}. Zero gives the smallest norm for which the local estimates hold.
        memory: Refuse a problem whose analysis would take more bytes.
        progress: Show each stage on standard error; by default, if that is a terminal.

    Returns:
        The constants and the verdicts; print it for a report. If the iteration fails, it says so,
        and its ``converged`` is false.

    Raises:
        InputError: An argument is malformed, or the problem is too large.
        NotApplicable: There are several MPI ranks; the method is not one for flows, has a third
            field or lags more than the velocity; or no boundary gives the whole velocity.
        BackendUnavailable: The backend cannot run here.
        NotConverged: Not even the first Oseen problem has a solution.

    Example:
        >>> import trefftzframe as tf
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), 1, tf.NoSlip(), lambda x, y: (y, -x))
        >>> certificate = tf.certify(problem, tf.EmbeddedTrefftz(degree=3))
        >>> certificate.converged, certificate.contracts
        (True, True)
    """
    theory = Theory(problem, method, backend, weights=weights, memory=memory)
    notes = departures(problem, method, theory.mapping)
    nonlinear = isinstance(problem, NavierStokes)
    within, failure = not notes, None
    if nonlinear:
        members, failure = picard_iterates(theory.mapping, progress=progress)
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
    with ProgressLine(progress) as line:
        figures = _sampled(theory, winds, last, nonlinear, line)
        if not nonlinear:
            figures |= {"contraction_at_solution": 0.0, "rate": 0.0, "error_bound": 0.0}
        elif not failure:
            line.show("The rate, the error bound and the radius of uniqueness")
            figures |= _at_the_solution(theory, last, figures["contraction"], changes[-1], notes)
        line.show("The stability constants")
        figures |= _stability(theory, last)
        try:
            figures |= _reduced(theory, last)
            if within:
                line.show("The conditions of Brouwer's and Banach's theorem")
                figures |= _conditions(theory, last, figures["energy_constant"])
        except (NotApplicable, NotConverged) as error:
            notes.append(f"The figures of the reduced formulation are missing: {error}.")
        del last  # frees its factors
        line.show("The constants of the convection")
        figures["c_gamma"] = theory.resolution.c_gamma
        figures["convection_continuity"] = theory.convection_continuity
    if figures.get("coercivity", 1) <= 0:
        notes.append(
            'The Oseen form is not coercive at u: raise the penalty, take penalty="auto", '
            "or refine the mesh."
        )
    figures.update(verdicts(figures))
    return Certificate(
        subject=f"{type(problem).__name__} on {len(problem.mesh.cells)} cells, {method!r}, "
        f"{load_backend(backend).name} backend",
        converged=not failure,
        changes=tuple(changes),
        notes=tuple(notes),
        mesh=problem.mesh,
        c4=theory.resolution.c4,
        **figures,
    )


def _sampled(
    theory: Theory, winds: list[Array], last: OseenStep, nonlinear: bool, line: ProgressLine
) -> dict[str, Any]:
    norm, samples = theory.norms.velocity, []
    others = [w for w in winds if norm(w - last.wind) > SAME * norm(last.wind)]
    for number, step in enumerate(chain(map(theory.at, others), [last]), 1):
        line.show(f"The contraction at iterate {number} of {len(others) + 1}")
        try:
            samples.append((step.contraction if nonlinear else 0.0, step.energy_constant))
        except NotConverged:  # a singular problem has no finite constants
            samples.append((math.inf, math.inf))
    contraction, energy_constant = map(max, zip(*samples, strict=True))
    resolution = max(map(theory.resolution, winds))
    return {
        "contraction": contraction,
        "energy_constant": energy_constant,
        "resolution": resolution,
    }


def _at_the_solution(
    theory: Theory, last: OseenStep, contraction: float, change: float, notes: list[str]
) -> dict[str, Any]:
    figures = {"contraction_at_solution": last.contraction, "rate": last.rate}
    try:
        figures["error_bound"], figures["uniqueness_radius"] = Kantorovich(last).radii()
    except (NotApplicable, NotConverged) as error:
        notes.append(f"The Newton-Kantorovich theorem says nothing: {error}.")
    if contraction < 1:
        # One more step changes u by less than L times the last change, or by round-off.
        further = theory.norms.velocity(last.velocity - last.wind)
        figures["error_bound"] = max(contraction * change, further) / (1 - contraction)
    elif "error_bound" in figures:
        notes.append(
            "With L of 1 or more, Banach's bound says nothing, so the error bound is Newton and "
            "Kantorovich's. Picard's rate is the derivative's spectral radius, and L is its norm."
        )
    return figures


def _stability(theory: Theory, last: OseenStep) -> dict[str, Any]:
    indicator = theory.mapping.partition.gather(theory.resolution.per_cell(last.wind))
    figures = {"indicator": indicator, "inf_sup": last.inf_sup}
    if theory.mapping.imposed.any():
        figures["local_stability_at_rest"] = theory.stokes.local_stability
        figures["local_stability"] = last.local_stability
    return figures


def _reduced(theory: Theory, last: OseenStep) -> dict[str, Any]:
    figures = {"coercivity": last.coercivity, "reduced_inf_sup": last.reduced_inf_sup}
    if theory.mapping.imposed.any():
        figures["reduced_local_stability_at_rest"] = theory.stokes.reduced_local_stability
        figures["reduced_local_stability"] = last.reduced_local_stability
    return figures


def _conditions(theory: Theory, last: OseenStep, energy_constant: float) -> dict[str, Any]:
    steps, radius = [theory.stokes, last], smallness.brouwer_radius(theory, energy_constant)
    return {
        "brouwer_radius": radius,
        "small_data": smallness.small_data(theory, energy_constant, steps),
        "mesh_smallness": smallness.mesh_smallness(theory, energy_constant, steps, radius),
    }
