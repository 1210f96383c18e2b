"""One backend-neutral mesh, its readers and its generators."""

from trefftzframe.mesh.mesh import Mesh

__all__ = ["Mesh"]
