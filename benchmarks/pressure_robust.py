"""The pressure-robust method beside three others, on flows with a large gradient force.

    python benchmarks/pressure_robust.py

It prints the table of docs/conforming.md. All methods solve Navier–Stokes on one mesh and degree.
"""

from one_run import measure

#: Each flow with the size of its mesh, and the degree.
FLOWS = [("ABC, ν = 0.01", 3, 3), ("ABC, ν = 0.001", 2, 3), ("At rest, ν = 0.0001", 2, 4)]
METHODS = {
    "`PressureRobustTrefftz`": "pressure-robust",
    "`EmbeddedTrefftz`": "trefftzframe",
    "`StandardDG`": "standard DG",
    "Hybrid DG": "hybrid DG",
}


def figures(solver, *flow):
    try:
        run = measure(solver, *flow)
    except RuntimeError as error:
        if not any(sign in str(error) for sign in ("Unsettled", "no convergence in")):
            raise
        return "", "no convergence", ""
    return (
        f"{run['unknowns']:,}",
        f"{run['error']:.1e}".replace("e-0", "e-"),
        f"{run['seconds']:.2f} s",
    )


if __name__ == "__main__":
    lines = ["| Flow | Method | Unknowns | Velocity error | Time |", "|---|---|--:|--:|--:|"]
    for flow in FLOWS:
        for number, (name, solver) in enumerate(METHODS.items()):
            entries = "" if number else flow[0], name, *figures(solver, *flow)
            lines.append(f"| {' | '.join(entries)} |")
    print("\n".join(lines))
