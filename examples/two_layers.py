"""Two layers of fluid.

A uniform force drives oil beneath water, which is a thousand times less viscous. The viscosity
is a dictionary by region, and `flux` and `integral` take the regions' names. The profile is a
parabola in each layer, so the method finds it exactly.
"""

import numpy as np

import trefftzframe as tf

box = tf.box_mesh((8, 4), upper=(2, 1), simplices=False)
below = box.points[box.cells].mean(axis=1)[:, 1] < 0.5
layers = {"oil": np.flatnonzero(below), "water": np.flatnonzero(~below)}
mesh = tf.Mesh(box.points, box.cells, box.boundaries, regions=layers).periodic("left", "right")

problem = tf.NavierStokes(mesh, {"oil": 10, "water": 0.01}, tf.NoSlip(), force=(1, 0))
method = tf.EmbeddedTrefftz(3, "auto")

# The shear stress is linear across both layers, and vanishes at this height.
peak = (1 + 3 * 1000) / (4 * (1 + 1000))
exact = {
    "oil": lambda x, y: (y * (peak - y / 2) / 10, 0),
    "water": lambda x, y: ((1 - y) * ((1 + y) / 2 - peak) / 0.01, 0),
}


def drag_on_the_oil(c):
    f, rate = c.interface("water", side="oil"), c.sym(c.grad(c.coefficient("velocity")))
    return f.integral(c.dot(2 * c.coefficient("viscosity") * rate, f.normal)[0])


if __name__ == "__main__":
    solution = tf.solve(problem, method)
    print(f"flux {solution.flux('right'):.4f}, drag {solution.integral(drag_on_the_oil):.4f}")
    assert solution.velocity_error(exact) < 1e-9
    assert abs(solution.integral(drag_on_the_oil) - 2 * (peak - 0.5)) < 1e-8
    solution.plot("speed", "two_layers.png")
    solution.write_vtu("two_layers.vtu")
