"""Where the nodes of an Abaqus file lie, after its coordinate systems and its instance."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array
from trefftzframe.mesh.formats.abaqus_cards import Card, not_read
from trefftzframe.mesh.formats.text import damaged, whole
from trefftzframe.runtime.errors import InputError


@np.errstate(invalid="ignore", over="ignore")  # the mesh refuses what is not finite
def placed_nodes(cards: Sequence[Card], in_part: bool) -> tuple[Array, Array]:
    """The labels (n,) and the global coordinates (n, 3) of the nodes in the part, or outside."""
    labels, parts = [np.zeros(0, dtype=int)], [np.zeros((0, 3))]
    origin, axes = np.zeros(3), np.eye(3)
    for card in (card for card in cards if card.in_part == in_part):
        if card.keyword in ("SYSTEM", "INSTANCE"):
            origin, axes = _system(card) if card.keyword == "SYSTEM" else (np.zeros(3), np.eye(3))
        elif card.keyword == "NODE":
            table = card.table(4)
            labels.append(whole(table[:, 0], "*NODE"))
            parts.append(origin + _cartesian(card, table[:, 1:]) @ axes)
    points, ascending = np.vstack(parts), np.sort(np.concatenate(labels))
    if len(twice := ascending[1:][np.diff(ascending) == 0]):
        raise InputError(f"node {twice[0]} is defined twice: keep one definition")
    for card in cards:
        if card.keyword == "INSTANCE" and in_part:
            points = _instanced(card, points)
    return np.concatenate(labels), points


def _cartesian(card: Card, points: Array) -> Array:
    system = card.options.get("SYSTEM", "R").upper()
    if system == "R":
        return points
    if system != "C":
        raise not_read(f"*NODE, SYSTEM={system[:20]}")
    radii, angles = points[:, 0], np.radians(points[:, 1])
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), points[:, 2]])


def _system(card: Card) -> tuple[Array, Array]:
    """The origin and the axes, as rows, from the origin, a point on x and one in the xy-plane."""
    lines = real_array("*SYSTEM", card.table(6))
    origin, on_x = np.split(lines[0] if len(lines) else np.zeros(6), 2)
    if len(lines) < 2 and len(card.body.replace(b",", b" ").split()) <= 3:
        return origin, np.eye(3)
    z = np.cross(on_x - origin, lines[1, :3] - origin) if len(lines) > 1 else np.eye(3)[2]
    y = _unit(np.cross(z, on_x - origin), card)
    return origin, np.array([np.cross(y, _unit(z, card)), y, _unit(z, card)])


def _instanced(card: Card, points: Array) -> Array:
    """The translation comes first, and then the rotation about the line through two points."""
    shift, turn = np.vstack([real_array("*INSTANCE", card.table(7)), np.zeros((2, 7))])[:2]
    if not turn[6]:
        return points + shift[:3]
    rotation = Rotation.from_rotvec(turn[6] * _unit(turn[3:6] - turn[:3], card), degrees=True)
    return turn[:3] + rotation.apply(points + shift[:3] - turn[:3])


def _unit(vector: Array, card: Card) -> Array:
    if not np.linalg.norm(vector):
        raise damaged(f"the points of *{card.keyword} do not define its axes")
    return vector / np.linalg.norm(vector)
