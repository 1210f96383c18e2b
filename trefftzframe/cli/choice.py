"""The problem, method and driver that the options choose."""

import runpy
import sys
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

from attrs import evolve, has

from trefftzframe import cases, fixedpoint, variants
from trefftzframe.cases import Case
from trefftzframe.flow import EmbeddedTrefftz, Flow, StandardDG
from trefftzframe.mesh import read_mesh
from trefftzframe.runtime.errors import BackendUnavailable, InputError, NotConverged
from trefftzframe.solving import Problem
from trefftzframe.solving.solver import require_pair

CASES: dict[str, Callable[..., Case]] = {
    "schaefer-turek": cases.schaefer_turek,
    "schaefer-turek-3d": cases.schaefer_turek_3d,
    "kovasznay": cases.kovasznay,
    "abc": cases.abc_flow,
    "cavity": cases.cavity,
    "corner": cases.corner_flow,
}
METHODS = {
    "trefftz": EmbeddedTrefftz,
    "dg": StandardDG,
    "adaptive": variants.AdaptiveTrefftz,
    "relaxed": variants.RelaxedTrefftz,
    "divergence-free": variants.DivergenceFreeDG,
    "upwind": variants.UpwindTrefftz,
    "pressure-robust": variants.PressureRobustTrefftz,
}
DRIVERS: dict[str, Callable[[], fixedpoint.Driver]] = {
    "automatic": fixedpoint.Automatic,
    "picard": fixedpoint.Picard,
    "damped": fixedpoint.DampedPicard,
    "anderson": fixedpoint.Anderson,
    "newton": fixedpoint.Newton,
    "continuation": fixedpoint.Continuation,
}
CASE_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "level": (int, "kovasznay: the paper's mesh, from 0 to 4"),
    "boxes": (int, "abc, cavity, corner: boxes along each axis"),
    "viscosity": (float, "kovasznay, abc"),
    "reynolds": (float, "cavity"),
    "mesh": (str, "schaefer-turek: a mesh file with the same boundary names"),
}


def add_case_options(parser: ArgumentParser) -> None:
    """The case and the method."""
    parser.add_argument(
        "case",
        metavar="CASE",
        help=f"{', '.join(CASES)}, or a Python file that defines `problem`, "
        "and perhaps `method` and `driver`",
    )
    for name, (kind, text) in CASE_OPTIONS.items():
        parser.add_argument(f"--{name}", type=kind, help=text)
    parser.add_argument("--region", action="append", help="of that mesh; repeat it for several")
    parser.add_argument("--method", choices=METHODS, help="default: the case's own")
    parser.add_argument("--degree", type=int, help="of the method; for a flow, from 2")
    parser.add_argument(
        "--penalty", type=penalty, help="a number, or auto; default: the case's own"
    )


def penalty(text: str) -> float | str:
    """The value of ``--penalty``."""
    return text if text == "auto" else float(text)


def add_driver_options(parser: ArgumentParser) -> None:
    """The iteration."""
    parser.add_argument("--driver", choices=DRIVERS, help="default: automatic")
    parser.add_argument("--tolerance", type=float, help="of the iteration; default: 1e-10")
    parser.add_argument("--max-steps", type=int, help="give up after so many steps")


def choose(options: Namespace) -> tuple[Case, Any]:
    """The case with its method, and the driver. Options override what a file says."""
    settings, names = given(options, *CASE_OPTIONS), {}
    if options.region and "mesh" not in settings:
        raise InputError(
            "--region chooses from the file of --mesh; in Python, use mesh.region(...)"
        )
    if options.case in CASES:
        _require_known(settings, signature(CASES[options.case]).parameters, options.case)
        if "mesh" in settings:
            mesh = read_mesh(settings["mesh"])
            settings["mesh"] = mesh.region(*options.region) if options.region else mesh
        case = CASES[options.case](**settings)
    else:
        names = _run_file(Path(options.case))
        _require_known(settings, (), "a problem file")
        if "method" not in names and not isinstance(names["problem"], Flow):
            raise InputError(f"{options.case} must define `method`, since its problem is no flow")
        case = Case(names["problem"], names.get("method", EmbeddedTrefftz(4)))
    method, driver = case.method, names.get("driver", fixedpoint.Automatic())
    require_pair(case.problem, method)
    if options.method:
        if not isinstance(method, StandardDG):
            raise InputError(f"--method chooses among the methods for flows, and not for {method}")
        method = METHODS[options.method](method.degree, method.penalty, method.facet_size)
    if getattr(options, "driver", None):
        driver = DRIVERS[options.driver]()
    method = _changed(method, given(options, "degree", "penalty"))
    return evolve(case, method=method), _changed(driver, given(options, "tolerance", "max_steps"))


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user has set."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def _changed(value: Any, settings: dict[str, Any]) -> Any:
    own = signature(type(value)).parameters if has(type(value)) else ()
    _require_known(settings, own, repr(value))
    return evolve(value, **settings) if settings else value


def _require_known(settings: dict[str, Any], known: Any, owner: str) -> None:
    for name in settings:
        if name not in known:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {owner}")


def _run_file(path: Path) -> dict[str, Any]:
    if not path.is_file() or path.suffix.lower() != ".py":
        raise InputError(f"{path} is neither a Python file nor one of {', '.join(CASES)}")
    sys.path.insert(0, str(path.resolve().parent))  # as Python does for a script
    try:
        names = runpy.run_path(str(path), run_name=path.stem)
    except (InputError, BackendUnavailable, NotConverged):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = "".join([f", line {f.lineno}" for f in frames if f.filename == str(path)][-1:])
        raise InputError(f"{path}{line}: {type(error).__name__}: {error}") from error
    if not isinstance(names.get("problem"), Problem):
        raise InputError(
            f"{path} must define `problem` at its top level, such as "
            "problem = tf.NavierStokes(mesh, viscosity, boundary)"
        )
    return names
