import numpy as np
import pytest
from backends.plugins import Faulty

from trefftzframe.testing import BackendContract
from trefftzframe.testing.contract_samples import sample_mesh


class TestContract(BackendContract):
    """The ``backend`` fixture gives each of the three backends."""


def test_the_contract_names_the_operations_that_are_wrong():
    mesh = sample_mesh(2, False)
    with pytest.raises(
        AssertionError, match=r"wrong: \['average and normal', 'normal inside a jump'\]"
    ):
        BackendContract().test_each_operation(Faulty().assembler(mesh), mesh, linear=False)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_contract_s_meshes_are_hard(dimension):
    assert set(np.sign(sample_mesh(dimension, False).geometry.determinants)) == {-1, 1}
    assert sample_mesh(dimension, True).geometry.curved.all()
