"""Warnings about a mesh, for when a problem is stated on it."""

from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.boundaries import BoundaryKey, listed
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import warn


def warn_of_regions(mesh: Mesh) -> None:
    """Warn if regions tell some cells from others, and the user has not chosen among them."""
    parts = [name for name, cells in mesh.regions.items() if len(cells) < len(mesh.cells)]
    if parts and not mesh._plan.chosen:
        warn(
            f"the mesh has the regions {listed(mesh.regions)}, and all are solved as one: choose "
            f"with mesh.region({parts[0]!r}), or keep all with mesh.region(*mesh.regions)"
        )


def warn_of_interior_facets(mesh: Mesh, key: BoundaryKey) -> None:
    """Warn if a condition on this boundary would be ignored on some of its facets."""
    groups = mesh._groups
    for group in groups.meant(key):
        if group in groups.interior and group in groups.exterior:
            facets = groups.interior[group]
            between = " or keep one side with mesh.region(...)" * (len(mesh.regions) > 1)
            warn(
                f"the condition on {group!r} is ignored on its {len(facets)} interior facets, such "
                f"as the one at {show(mesh.points[facets[0]].mean(axis=0))}: make them a wall "
                f"with mesh.cut({group!r}){between}"
            )
