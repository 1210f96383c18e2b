"""``trefftzframe mesh``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from trefftzframe.cli.paths import prepare
from trefftzframe.mesh import read_mesh
from trefftzframe.mesh.summary import Summary


def add_commands(commands: Any) -> list[ArgumentParser]:
    command = commands.add_parser("mesh", help="list the cells, regions and boundaries of a file")
    command.add_argument("file", metavar="FILE", help="a mesh in any format that read_mesh takes")
    command.add_argument("--facets", metavar="FILE", help="a second file with the facets' tags")
    command.add_argument("--region", action="append", help="keep only this; repeat it for several")
    command.add_argument("--plot", metavar="FILE", help="draw where the names lie")
    command.set_defaults(action=_describe)
    return [command]


def _describe(options: Namespace) -> tuple[Any, bool]:
    prepare(picture=options.plot)
    mesh = read_mesh(options.file, facets=options.facets)
    if options.region:
        mesh = mesh.region(*options.region)
    if options.plot:
        from trefftzframe.output.names import draw_names  # Matplotlib is slow to load

        draw_names(mesh, options.plot)
    return Summary(mesh), True
