"""The networks of the `topohub` package as backbone instances, with our equipment and seeded periods."""

from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.sndlib import node_rows
from netdesign.io.sources.traffic import Traffic, demand_rows, read_traffic
from netdesign_models.backbone.catalogue import equipment
from netdesign_models.backbone.generator import random_demands
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import warn
from netdesign_models.core.spelling.names import distinct_names

PERIODS = 4
MEAN_DEMAND = 300.0  # Mbit/s, where the network comes with no demands
MOST_TRAFFIC = 100_000.0  # Mbit/s in all: a third of the catalogue's largest link, to leave room for peaks
MOST_TERMINALS = 100  # nodes that exchange invented traffic
_FINE = 1e6  # `random_demands` rounds up, so factors are drawn this much larger


def read_topohub(
    key: str,
    name: str,
    *,
    periods: int | None = None,
    traffic_seed: int | None = None,
    traffic: Any = None,
    link_model: Literal["undirected", "bidirected"] = "undirected",
    encoding: str | None = None,
    decimal: str | None = None,
) -> BackboneInstance:
    """The network `key`, such as `sndlib/polska`, with a day of `periods` or the user's own `traffic`."""
    if traffic is not None and (periods, traffic_seed) != (None, None):
        raise InputError(f"{name}: periods and traffic_seed invent traffic, so they do not go with --traffic")
    if (seed := traffic_seed or 0) < 0:
        raise InputError(f"{name}: traffic_seed must not be negative")
    graph = _load(key, name)
    ids = _node_ids(graph["nodes"])
    nodes = node_rows(
        list(ids.values()), [node.get("pos") for node in graph["nodes"]], key.startswith("gabriel/")
    )
    on_globe = any("lon" in node for node in nodes)  # elsewhere topohub's distances mean nothing
    if traffic is None:
        demands = _seeded_periods(graph, ids, PERIODS if periods is None else periods, seed, name)
        if link_model == "bidirected":  # half goes each way
            demands = {way: both / 2 for (u, v), both in demands.items() for way in ((u, v), (v, u))}
    else:
        demands = read_traffic(
            traffic,
            list(ids.values()),
            one_way=link_model == "bidirected",
            encoding=encoding,
            decimal=decimal,
        )
    edges = [edge for edge in graph["edges"] if edge["source"] != edge["target"]]
    links = [
        {
            "id": f"l{number}",
            "source": ids[str(edge["source"])],
            "target": ids[str(edge["target"])],
            "length": edge["dist"] if on_globe else None,
        }
        for number, edge in enumerate(edges, 1)
    ]
    return BackboneInstance.from_dict(
        {
            "name": key.replace("/", "-"),
            "link_model": link_model,
            "nodes": nodes,
            "links": links,
            **equipment(),
            "demands": demand_rows(demands),
        }
    )


def _load(key: str, name: str) -> dict[str, Any]:
    if find_spec("topohub") is None:
        raise InputError(f"{name}: this needs the package topohub: pip install 'netdesign[topologies]'")
    import topohub

    folder = Path(topohub.__file__).parent / "data"
    keys = [file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json")]
    if key not in keys:  # also keeps `..` from reaching other files
        same_name = [known for known in keys if known.casefold().endswith(f"/{key.casefold()}")]
        raise InputError(
            f"{name}: {unknown('network', key, sorted(same_name or keys))} "
            "(names look like sndlib/polska, topozoo/Abilene or backbone/africa)"
        )
    graph: dict[str, Any] = topohub.get(key)
    return graph


def _node_ids(nodes: list[dict[str, Any]]) -> dict[str, str]:
    """Our id for each of topohub's."""
    names = distinct_names({node["id"]: node.get("name") for node in nodes})
    return {str(number): name for number, name in names.items()}


def _seeded_periods(
    graph: dict[str, Any], ids: dict[str, str], periods: int, seed: int, name: str
) -> Traffic:
    """The network's own demands, or equal ones, rising and falling with each node's busy hour."""
    own: Counter[frozenset[str]] = Counter()
    for source, row in graph["graph"]["demands"].items():
        own.update({frozenset((ids[str(source)], ids[str(target)])): value for target, value in row.items()})
    terminals = list(ids.values()) if own else _terminals(graph["nodes"], ids, seed, name)
    daily_factors = {
        (row["source"], row["target"]): np.array(row["values"]) / _FINE
        for row in random_demands(terminals, periods, seed, mean_demand=_FINE, pattern="daily")
    }
    level = {pair: own[frozenset(pair)] if own else MEAN_DEMAND for pair in daily_factors}
    scale = MOST_TRAFFIC / max(MOST_TRAFFIC, sum(level.values()))
    if own and scale < 1:
        warn(f"{name}: its demands are multiplied by {scale:.3g}, to suit the bundled equipment")
    return {
        pair: np.ceil(100 * scale * level[pair] * factors) / 100
        for pair, factors in daily_factors.items()
        if level[pair]
    }


def _terminals(nodes: list[dict[str, Any]], ids: dict[str, str], seed: int, name: str) -> list[str]:
    """Nodes without a name are waypoints of cables, with no traffic of their own."""
    named = [ids[str(node["id"])] for node in nodes if node.get("name")]
    terminals = named if len(named) > 1 else list(ids.values())
    if len(terminals) <= MOST_TERMINALS:
        return terminals
    warn(f"{name}: {MOST_TERMINALS} of its {len(terminals):,} places, drawn by the seed, exchange traffic")
    drawn = np.random.default_rng(seed).choice(len(terminals), MOST_TERMINALS, replace=False)
    return [terminals[at] for at in sorted(drawn)]


TOPOHUB = FileFormat(
    "topohub",
    "backbone",
    "real networks by name, as in topohub:sndlib/polska",
    read_topohub,
    scheme="topohub",
)
