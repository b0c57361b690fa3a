"""The formulations of network synthesis."""

from netdesign_models.core.formulation import Formulation
from netdesign_models.synthesis.formulations import components
from netdesign_models.synthesis.formulations.translation import (
    decode_compact,
    decode_flow,
    encode_arborescence,
    encode_compact,
    encode_flow,
)
from netdesign_models.synthesis.instance import SynthesisInstance

MOST_PAIR_LINKS = 60_000  # pairs times links, beyond which a commodity for each pair is too slow to solve


def default_formulation(instance: SynthesisInstance) -> str:
    """The strongest formulation that HiGHS can still work with."""
    if _pairs(instance) * len(instance.tail) > MOST_PAIR_LINKS:
        return "compact"
    dense = _pairs(instance) >= 2 * len(instance.nodes)  # else the arborescences outweigh the pairs' flows
    return "arborescence" if instance.is_tree and dense else "flow"


def _pairs(instance: SynthesisInstance) -> int:
    return len(instance.commodities[0])


def _size(instance: SynthesisInstance, commodities: int) -> int:
    """Each commodity has a column for each arc, and a row for each link and each node."""
    probes = 1 if instance.routes == 1 else _pairs(instance) if instance.directed else len(instance.nodes)
    return (commodities + probes) * (
        (2 if instance.directed else 3) * len(instance.tail) + len(instance.nodes)
    )


_SHARED = (
    components.data,
    components.decisions,
    components.cost_curves,
    components.total_cost,
    components.capacities,
)

FLOW = Formulation(
    "flow",
    "the paper's model as a MILP: a commodity for each pair",
    (*_SHARED, components.pair_flows, components.spanning_tree, components.disjoint_routes),
    encode_flow,
    decode_flow,
    size=lambda instance: _size(instance, _pairs(instance)),
)
ARBORESCENCE = Formulation(
    "arborescence",
    "trees only: an arborescence for each origin, and a relaxation that is often integral",
    (*_SHARED, components.arborescences),
    encode_arborescence,
    decode_flow,
    size=lambda instance: _size(instance, _pairs(instance) + len(instance.nodes)),
    refusal=lambda instance: None if instance.is_tree else "it models trees; use flow or compact for a mesh",
)
COMPACT = Formulation(
    "compact",
    "a commodity for each origin: small, with a weak relaxation",
    (*_SHARED, components.origin_flows, components.spanning_tree, components.disjoint_routes),
    encode_compact,
    decode_compact,
    size=lambda instance: _size(instance, len(instance.nodes)),
)
