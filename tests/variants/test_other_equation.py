import runpy
from pathlib import Path

import numpy as np
import pytest
from flows import distorted

import trefftzframe as tf

EXAMPLE = runpy.run_path(Path(__file__).parents[2] / "examples" / "convection_diffusion.py")


def test_it_converges_at_the_optimal_order():
    coarse, fine = (EXAMPLE["solve"](tf.box_mesh((n, n)), 3) for n in (6, 12))
    assert np.log2(coarse.distance(EXAMPLE["exact"]) / fine.distance(EXAMPLE["exact"])) > 3.8


@pytest.mark.parametrize("driver", [tf.Picard(), tf.Continuation()])
def test_it_runs_on_each_backend_with_any_driver(backend, driver):
    mesh = distorted(2, 3)
    ours, expected = EXAMPLE["solve"](mesh, 3, backend, driver), EXAMPLE["solve"](mesh, 3)
    np.testing.assert_allclose(ours.values, expected.values, atol=1e-9)
