"""What follows from a certificate's figures."""

from collections.abc import Mapping


def verdicts(figures: Mapping[str, float]) -> dict[str, bool]:
    """Those verdicts for which there are figures."""
    found, resolution = {"contracts": figures["contraction"] < 1}, figures["resolution"]
    alphas = []
    for kind in ("", "reduced_"):
        if (alpha := figures.get(f"{kind}local_stability_at_rest")) is not None:
            found[f"{kind}resolution_condition"] = resolution < alpha
            alphas.append(alpha)
    # Both theorems rest on the coercivity.
    if "brouwer_radius" in figures and figures["coercivity"] > 0:
        found["brouwer_condition"] = figures["brouwer_radius"] < min(1, *alphas)
        smallness = max(figures["small_data"], figures["mesh_smallness"])
        found["small_data_condition"] = smallness <= 1 / 4
    return found
