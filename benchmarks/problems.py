"""The benchmarks' flows, each by its name and the size of its mesh."""

import numpy as np
from attrs import evolve
from mirrored_cylinder import mirrored_cylinder

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.mesh import cylinder_channel_mesh, cylinder_channel_mesh_3d

#: The far and the near size of the cells around the cylinder, and their grading.
CYLINDER_MESHES = [(0.14, 0.025, 0.6), (0.1, 0.02, 0.4), ()]


def abc_in_a_large_box(boxes):
    case = cases.abc_flow(1)
    mesh = tf.box_mesh([boxes] * 3, upper=[np.pi] * 3)
    return evolve(case, problem=evolve(case.problem, mesh=mesh))


def drag_on_the_cylinder(size):
    case = cases.schaefer_turek(cylinder_channel_mesh(*CYLINDER_MESHES[size]))
    return evolve(case, references=case.references[:1])


def stratified_fluid(level):
    """At rest under gravity, with a density that falls from 2 to 1 in a layer around y = 1."""

    def weight(x, y):
        return 0, np.tanh(5 * (y - 1)) / 2 - 1.5

    problem = tf.NavierStokes(cases.kovasznay(level).problem.mesh, 1e-4, tf.NoSlip(), weight)
    return cases.Case(problem, tf.EmbeddedTrefftz(4, "auto"), velocity=lambda x, y: (0, 0))


FLOWS = {
    "Kovasznay": cases.kovasznay,
    "ABC": abc_in_a_large_box,
    "ABC in the unit cube": cases.abc_flow,
    "ABC, ν = 0.01": lambda boxes: cases.abc_flow(boxes, 1e-2),
    "ABC, ν = 0.001": lambda boxes: cases.abc_flow(boxes, 1e-3),
    "At rest, ν = 0.0001": stratified_fluid,
    "cylinder": drag_on_the_cylinder,
    "cavity": lambda boxes: cases.cavity(1000, boxes),
    "3D cylinder": lambda layers: cases.schaefer_turek_3d(cylinder_channel_mesh_3d(layers=layers)),
    "3D cylinder, mirrored": lambda size: cases.schaefer_turek_3d(mirrored_cylinder(size)),
}


def accuracy(case, result):
    """The velocity's L² error, or else the largest error of the published figures."""
    if case.velocity is not None:
        return {"error": result.velocity_error(case.velocity)}
    figures = {reference.name: reference.measure(result) for reference in case.references}
    errors = [abs(figures[reference.name] - reference.value) for reference in case.references]
    return {"error": max(errors), "figures": figures}
