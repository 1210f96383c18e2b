"""The memory that a solve may use."""

import math
import platform
from collections.abc import Iterator
from pathlib import Path

import psutil

from trefftzframe.runtime.processes import Team

#: Where Linux lists this process's control groups, and where it keeps their settings.
MEMBERSHIPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_of(team: Team) -> float:
    """The total memory in bytes of the team's machines, capped by their containers' limits.

    A machine or a container that several ranks share is counted once.
    """
    machines: dict[str, dict[Path, float]] = {}
    physical = {}
    mine = (
        platform.node(),
        psutil.virtual_memory().total,
        min(_limits(), default=(math.inf, GROUPS)),
    )
    for machine, total, (limit, group) in team.collect(mine):
        physical[machine] = total
        machines.setdefault(machine, {})[group] = limit
    return sum(min(physical[name], sum(groups.values())) for name, groups in machines.items())


def _limits() -> Iterator[tuple[float, Path]]:
    """The memory limits of this process's cgroup and its ancestors, for cgroup v1 and v2."""
    for line in _text(MEMBERSHIPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, file = GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, file = GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        # A container may see its own group as the root, and none of the folders in the name.
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            if (limit := _text(root / group / file).strip()).isdecimal():
                yield int(limit), group


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
