"""The memory that Linux's control groups leave to this process, as in a container or a Slurm job."""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Names(NamedTuple):
    """The files with a group's limit and usage, and the lines of memory.stat that the kernel frees on demand."""

    limit: str
    usage: str
    reclaimable: tuple[str, ...]


# By the type of file system: version 1, and version 2. Cached and mapped files are on the two lists of file pages.
NAMES = {
    "cgroup": _Names("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
    "cgroup2": _Names("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
}
USUAL_MOUNTS = [("cgroup", "/", "/sys/fs/cgroup/memory"), ("cgroup2", "/", "/sys/fs/cgroup")]


def headroom(own_use: float, root: Path = Path("/")) -> float:
    """The bytes left under the tightest limit of our group and those above it, or infinity.

    `own_use` stands in for the usage of a group that does not report it.
    """
    return min((_left(folder, names, own_use) for folder, names in _groups(root)), default=math.inf)


def _left(folder: Path, names: _Names, own_use: float) -> float:
    limit = _text(folder / names.limit).strip()
    if not limit.isdigit():
        return math.inf
    usage = _text(folder / names.usage).strip()
    stat = {name: int(size) for name, size in re.findall(r"^(\w+) (\d+)$", _text(folder / "memory.stat"), re.MULTILINE)}
    used = int(usage) - sum(stat.get(name, 0) for name in names.reclaimable) if usage.isdigit() and stat else own_use
    inherited = stat.get("hierarchical_memory_limit", math.inf)  # version 1's word on groups above the mount
    return min(int(limit), inherited) - max(used, 0)


def _groups(root: Path) -> Iterator[tuple[Path, _Names]]:
    """The folder of each group that holds this process, up to the top of what is mounted."""
    ours = {}
    for controllers, group in re.findall(r"^\d+:([^:]*):(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers:
            ours["cgroup2"] = group
        elif "memory" in controllers.split(","):
            ours["cgroup"] = group
    for kind, top, mount in list(_mounts(root)) or USUAL_MOUNTS:
        group = PurePosixPath(ours.get(kind, top))
        steps = group.relative_to(top).parts if group.is_relative_to(top) and ".." not in group.parts else ()
        for depth in range(len(steps) + 1):
            yield root.joinpath(mount.lstrip("/"), *steps[:depth]), NAMES[kind]


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """For each mount that can limit memory: its type, the group at its top, and its folder."""
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for top, mount, kind, options in re.findall(pattern, _text(root / "proc/self/mountinfo"), re.MULTILINE):
        if kind == "cgroup2" or "memory" in options.split(","):
            yield kind, _unescaped(top), _unescaped(mount)


def _unescaped(path: str) -> str:
    """mountinfo writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
