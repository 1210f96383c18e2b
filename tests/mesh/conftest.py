import pytest

from trefftzframe.mesh import read_mesh


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="MY MESH.MSH"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mesh(tmp_path / name)

    return read_content
