"""The gallery's examples, each with one piece of its text changed as a tired author might."""

from pathlib import Path
from typing import NamedTuple

from attrs import evolve

import trefftzframe as tf

EXAMPLES = Path(__file__).parents[2] / "examples"

LOCAL = "local_equations_match_the_forms"
FLUX, ADJOINT = "fluxes_are_consistent", "fluxes_are_adjoint_consistent"
PENALTY = "penalty_scales_with_the_mesh"
RANK, ORDER = "local_operator_has_full_rank", "smooth_solutions_converge"
DISTANCE = "trefftz_solution_follows_dg"


def example(name, right="", wrong=""):
    """The names that a script defines."""
    source, names = (EXAMPLES / f"{name}.py").read_text("utf-8"), {"__name__": name}
    assert not right or source.count(right) == 1
    exec(compile(source.replace(right, wrong), f"{name}.py", "exec"), names)
    return names


def coarse(names):
    """An example's method and problem, on fewer cells if its mesh is a plain square."""
    method, problem = names["method"], names["problem"]
    if names["__name__"] in ("plate", "incompressible_solid", "heated_cavity"):
        problem = evolve(problem, mesh=tf.box_mesh((4, 4)))
    return method, problem


class Slip(NamedTuple):
    """``blamed`` are the property and the start of the bound that must name it."""

    script: str
    right: str
    wrong: str
    blamed: tuple[str, str]

    def planted(self):
        return coarse(example(self.script, self.right, self.wrong))


SLIPS = {
    "sign of a local term": Slip(
        "helmholtz", "c.laplace(u) + c.coeff", "c.laplace(u) - c.coeff", (LOCAL, "operator")
    ),
    "sign of the local operator": Slip(
        "plate", "(c.laplace(c.laplace(w)) * r)", "(-c.laplace(c.laplace(w)) * r)", (LOCAL, "load")
    ),
    "sign of the local pressure": Slip(
        "incompressible_solid",
        "c.dot(c.grad(p), r)",
        "-c.dot(c.grad(p), r)",
        (LOCAL, "operator tested by 'momentum'"),
    ),
    "Laplacian for the local stress": Slip(
        "cooks_membrane", "c.div(stress(c, u))", "c.laplace(u)", (LOCAL, "operator")
    ),
    "no local viscosity": Slip(
        "convection_diffusion", "NU * c.laplace(u)", "c.laplace(u)", (LOCAL, "operator")
    ),
    "no local transport": Slip(
        "heated_cavity",
        '(c.dot(c.coefficient("wind"), c.grad(t)) - c.laplace(t))',
        "-c.laplace(t)",
        (LOCAL, "operator tested by 'energy'"),
    ),
    "no weight on the local buoyancy": Slip(
        "heated_cavity",
        "self.local_momentum(c, (0, -BUOYANCY * t), r)",
        "c.cells.integral(-BUOYANCY * t * r[1])",
        (LOCAL, "operator tested by 'momentum'"),
    ),
    "no local load": Slip("plate", ", Form(load, r)]", "]", (LOCAL, "load")),
    "half the local load": Slip(
        "incompressible_solid",
        "Form(load, r)",
        "Form(lambda c, r: load(c, r) / 2, r)",
        (LOCAL, "load tested by 'momentum'"),
    ),
    "sign in a boundary load": Slip(
        "heated_cavity",
        "hot.height * s - c.dot",
        "hot.height * s + c.dot",
        (FLUX, "contradictory loads on 'left'"),
    ),
    "no flux": Slip(
        "helmholtz", "(sigma * f.jump(u) - du)", "sigma * f.jump(u)", (FLUX, "interior facets")
    ),
    "twice the traction": Slip(
        "cooks_membrane", "f.jump(u) - tu", "f.jump(u) - 2 * tu", (FLUX, "conditions on 'left'")
    ),
    "sign of the shear force": Slip(
        "plate", "(shear * f.jump(b)", "(-shear * f.jump(b)", (FLUX, "interior facets")
    ),
    "no pressure on the boundary": Slip(
        "incompressible_solid",
        "c.div(v))\n        for f in (c.interior, c.boundary()):",
        "c.div(v))\n        for f in (c.interior,):",
        (FLUX, "conditions on 'top'"),
    ),
    "sign of the convective flux": Slip(
        "convection_diffusion", "form -= f.integral", "form += f.integral", (ADJOINT, "interior")
    ),
    "sign of the symmetric term": Slip(
        "convection_diffusion", "- dv * f.jump(u)", "+ dv * f.jump(u)", (ADJOINT, "interior")
    ),
    "a penalty without h": Slip(
        "convection_diffusion", "f.average(1 / f.height)", "1", (PENALTY, "jump of 'u'")
    ),
    "a penalty with too low a power": Slip(
        "plate", "sigma**3", "sigma**2", (PENALTY, "jump of 'deflection'")
    ),
    "no penalty on kinks": Slip("plate", "4 * sigma * kinks + ", "", (PENALTY, "jump of ∇")),
    "a penalty that grows too fast": Slip(
        "convection_diffusion", "1 / f.height", "1e3 / f.height**4", (ORDER, "fall")
    ),
    "too many local equations": Slip(
        "convection_diffusion", "self.degree - 2", "self.degree - 1", (ORDER, "fall")
    ),
    "dependent local equations": Slip("plate", "self.degree - 4", "self.degree - 3", (RANK, "")),
}
