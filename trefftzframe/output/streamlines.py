"""Whole, evenly spaced streamlines. Matplotlib's own end wherever two come close."""

import numpy as np
from scipy.ndimage import map_coordinates, maximum_filter

from trefftzframe.linalg.arrays import Array

#: In pixels: the least usual gap between lines, the gap between trial seeds, and the step.
GAP, SEEDS, STEP = 10, 12, 2.0


def streamlines(vectors: Array, inside: Array) -> list[Array]:
    """Lines (n, 2) of row and column, each running with the flow.

    Args:
        vectors: (2, rows, columns) the rates at which row and column change.
        inside: (rows, columns) whether a pixel lies in the fluid.
    """
    vectors = np.where(inside, vectors, np.nan)
    seeds = np.argwhere(inside[SEEDS // 2 :: SEEDS, SEEDS // 2 :: SEEDS]) * SEEDS + SEEDS // 2
    turns = np.zeros(len(seeds))
    ahead = _trace(vectors, seeds, turns)
    behind = _trace(-vectors, seeds, -turns)
    trials = [line[np.isfinite(line[:, 0])] for line in np.hstack([behind[:, :0:-1], ahead])]
    trials = sorted(trials, key=lambda line: (_is_vortex(line), len(line)), reverse=True)
    at_wall = maximum_filter(~inside, GAP - 1, mode="constant", cval=True)
    crowded, lines = at_wall.copy(), []
    for line in (line for line in trials if len(line) * STEP > 2 * GAP):
        pixels = tuple(line.round().astype(int).T)
        creeping = at_wall[pixels].sum() * STEP > 4 * GAP and not _is_vortex(line)
        if not creeping and crowded[pixels].mean() < 0.45:
            drawn = np.zeros_like(inside)
            drawn[pixels] = True
            crowded |= maximum_filter(drawn, 2 * GAP + 1)
            lines.append(line)
    return lines


def _is_vortex(line: Array) -> bool:
    """Whether a line closes. Those come first, lest the passing flow crowd them out."""
    return len(line) > 10 and bool(np.linalg.norm(line[:5] - line[-1], axis=1).min() < 2 * STEP)


def _trace(vectors: Array, seeds: Array, turns: Array) -> Array:
    """(seeds, steps, 2) midpoint steps, with NaN after a line's end.

    A line ends at a wall, or once its entry of ``turns``, which grows here, is a full turn.
    """

    def heading(points: Array) -> Array:
        rates = [map_coordinates(v, points.T, order=1, cval=np.nan) for v in vectors]
        with np.errstate(all="ignore"):
            return np.column_stack(rates) / np.hypot(*rates)[:, None]

    paths = np.full((len(seeds), int(2 * sum(vectors.shape) / STEP), 2), np.nan)
    alive, points = np.arange(len(seeds)), seeds.astype(float)
    before = heading(points)
    for step in range(paths.shape[1]):
        direction = heading(points + STEP / 2 * heading(points))
        going = (np.vecdot(before, direction) > 0) & (np.abs(turns[alive]) < 2 * np.pi + 0.1)
        sine = before[:, 0] * direction[:, 1] - before[:, 1] * direction[:, 0]
        alive, points, before = alive[going], points[going], direction[going]
        if not len(alive):
            break
        turns[alive] += np.arcsin(sine[going].clip(-1, 1))
        paths[alive, step] = points
        points = points + STEP * before
    return paths
