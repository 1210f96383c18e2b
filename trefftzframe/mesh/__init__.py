"""One backend-neutral mesh, its readers and its generators."""

from trefftzframe.mesh.box import box_mesh
from trefftzframe.mesh.cylinder import cylinder_channel_mesh, cylinder_channel_mesh_3d
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.reading import as_mesh, read_mesh
from trefftzframe.mesh.topology import Topology

__all__ = [
    "Geometry",
    "Mesh",
    "MeshFunction",
    "Topology",
    "as_mesh",
    "box_mesh",
    "cylinder_channel_mesh",
    "cylinder_channel_mesh_3d",
    "read_mesh",
]
