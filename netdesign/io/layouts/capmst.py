"""OR-Library's capacitated minimum spanning tree files, `capmst1.txt` and `capmst2.txt`.

A file is a series of named blocks, or one block without a name. An instance's block is a size and a full
cost matrix, with the root last; a block named `priz...` holds the demands of all instances of its size.
Users are named u1, u2, ... in the file's order, and the root is the port `root`.
"""

import math
import re
from pathlib import PurePath

import numpy as np

from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.numbers import Numbers
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import warn

_HEADING = re.compile(r"^[ \t]*([A-Za-z][\w-]*)\.(?:txt|dat)[ \t]*$", re.MULTILINE)
_RULE = re.compile(r"^[ \t]*-{3,}[ \t]*$", re.MULTILINE)
_DEMANDS = "priz"


def read(
    text: str, name: str, *, instance: str | None = None, capacity: float | None = None
) -> AccessInstance:
    """One instance of a file, as a tree whose links each carry at most `capacity`.

    Where a matrix is not symmetric, a link costs the smaller of its two entries.
    """
    blocks = _blocks(text, name)
    choices = [block for block in blocks if not block.startswith(_DEMANDS)]
    if not choices:
        raise InputError(
            f"{name}: no instance found; each begins with a line such as 'tc40-1.txt', "
            "unless the file is only a size and a full matrix of costs"
        )
    if instance is None and len(choices) > 1:
        raise InputError(f"{name} holds several instances; choose one with --instance: {', '.join(choices)}")
    chosen = choices[0] if instance is None else re.sub(r"\.(txt|dat)$", "", instance)
    if chosen not in choices:
        raise InputError(f"{name}: {unknown('instance', chosen, choices)}")
    if capacity is None:
        raise InputError(f"{name}: the capacity of a link is not in the file; give it with --capacity")
    if not capacity > 0:
        raise InputError(f"--capacity must be above 0, not {capacity:g}")

    cost, counts_root = _matrix(Numbers(blocks[chosen], name), chosen)
    users = len(cost) - 1
    has_demands = counts_root and _HEADING.search(text.replace("\r", "\n")) is not None
    demand = _demands(blocks, name, users) if has_demands else np.ones(users)
    if counts_root and not has_demands:
        warn(f"{name}: the file has no block of demands, so each user's is 1")
    nodes = np.array([*(f"u{user + 1}" for user in range(users)), "root"])
    source, target = np.triu_indices(users + 1, k=1)
    line = {"id": "line", "cost_per_length": 1} | ({"capacity": capacity} if math.isfinite(capacity) else {})
    return AccessInstance.from_dict(
        {
            "name": f"{chosen}-q{capacity:g}",
            "max_channels": 1,
            "users": {"id": nodes[:-1].tolist(), "demand": demand},
            "ports": [{"id": "root"}],
            "channels": [line],
            "links": {
                "source": nodes[source].tolist(),
                "target": nodes[target].tolist(),
                "length": np.minimum(cost, cost.T)[source, target],
            },
        }
    )


def _blocks(text: str, name: str) -> dict[str, str]:
    """Each block's numbers, after as many empty lines as keep line numbers true in messages."""
    text = _RULE.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    before, *parts = _HEADING.split(text)
    if not parts:
        return {PurePath(name).name.partition(".")[0] or "tree": before} if _is_one_matrix(before) else {}
    if before.strip():
        raise Numbers(before, name).error("expected the name of a block, such as 'tc40-1.txt'")
    blocks, lines = {}, before.count("\n")
    for heading, body in zip(parts[::2], parts[1::2], strict=True):
        if heading in blocks:
            raise InputError(f"{name}, line {lines + 1}: a second block is named {heading!r}")
        blocks[heading] = "\n" * lines + body
        lines += body.count("\n")
    return blocks


def _is_one_matrix(text: str) -> bool:
    """A size and then at least as many costs as it asks for. `_matrix` says what is wrong with more."""
    numbers = Numbers(text, "")
    size = numbers.peek() or ""
    return re.fullmatch("[0-9]{1,8}", size) is not None and numbers.remaining() > max(int(size), 2) ** 2


def _matrix(numbers: Numbers, block: str) -> tuple[Floats, bool]:
    """The costs, and whether the size counts the root, as it does in the files with demands."""
    size = numbers.count(f"the size of {block}")
    found = numbers.remaining()
    counts_root = found == size**2 and size > 1
    if not counts_root and found != (size + 1) ** 2:
        raise numbers.error(
            f"{block} has size {size}, so it needs {(size + 1) ** 2:,} costs "
            f"({size**2:,} if the size counts the root), but it has {found:,}"
        )
    nodes = size if counts_root else size + 1
    return numbers.array((nodes, nodes), f"the costs of {block}"), counts_root


def _demands(blocks: dict[str, str], name: str, users: int) -> Floats:
    fitting = [block for block in blocks if re.match(rf"{_DEMANDS}{users + 1}(?!\d)", block)]
    if len(fitting) != 1:
        raise InputError(
            f"{name}: the demands for {users + 1} nodes must stand in one block named "
            f"'{_DEMANDS}{users + 1}r.dat', but there are {len(fitting)} such blocks"
        )
    numbers = Numbers(blocks[fitting[0]], name)
    demand = numbers.array(users, f"the demands in {fitting[0]}")
    numbers.finish()
    return demand


CAPMST = FileFormat(
    "capmst",
    "access",
    "OR-Library's capacitated spanning trees; needs --instance and --capacity",
    read,
    recognizes=lambda text: re.match(r"\s*(t[ce]\d+-\d+\.txt|priz\d+r\.dat)\s", text[:200]) is not None,
)
