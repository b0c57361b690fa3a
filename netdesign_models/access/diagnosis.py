"""Reasons why an access instance has no design."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from netdesign_models.access.arrays import usable_arcs
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools
from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import amount


def diagnose(instance: AccessInstance) -> str | None:
    """A proof of infeasibility in the user's terms, or None if no simple one exists."""
    return _oversized_user(instance) or _short_of_ports(instance) or _no_room_on_the_way(instance)


def _link_capacity(instance: AccessInstance) -> float:
    return float(instance.max_channels * instance.channels["capacity"].max())


def _oversized_user(instance: AccessInstance) -> str | None:
    user, demand = instance.users[instance.demand.argmax()], instance.demand.max()
    if exceeds(demand, largest := instance.port_capacity.max()):
        return (
            f"user {user} fits no port: its demand is {amount(demand)}, "
            f"and the largest port holds {amount(largest)}"
        )
    if exceeds(demand, _link_capacity(instance)):
        return (
            f"user {user} fits no link: its demand is {amount(demand)}, and with max_channels = "
            f"{amount(instance.max_channels)} a link carries at most {amount(_link_capacity(instance))}"
        )
    return None


def _short_of_ports(instance: AccessInstance) -> str | None:
    """Compare each group of users that links hold together with the ports and gates it has."""
    users = len(instance.users)
    linked = np.isfinite(instance.length)
    demand, room = instance.demand.sum(), instance.port_capacity.sum()
    if exceeds(demand, room):
        return f"the users demand {amount(demand)} in all, but the ports hold only {amount(room)}"
    groups, group_of = connected_components(sparse.csr_array(linked[:, :users]), directed=False)
    for members in (group_of == group for group in range(groups)):
        gates, demand = linked[members, users:], instance.demand[members].sum()
        if not gates.any():
            return f"no chain of links leads from {_name(instance, members)} to a port"
        if exceeds(demand, room := instance.port_capacity[gates.any(axis=0)].sum()):
            return (
                f"the demand of {_name(instance, members)} is {amount(demand)}, "
                f"but the ports within reach hold only {amount(room)}"
            )
        if exceeds(demand, room := gates.any(axis=1).sum() * _link_capacity(instance)):
            return (
                f"the demand of {_name(instance, members)} is {amount(demand)}, "
                f"but the links into ports carry only {amount(room)}"
            )
    return None


def _no_room_on_the_way(instance: AccessInstance) -> str | None:
    """Look for users all of whose ways to a port have a link that cannot carry both its ends."""
    users = len(instance.users)
    usable = usable_arcs(instance.arrays)
    downwards = np.zeros((users + 1, users + 1), np.bool_)  # all ports as one last node
    downwards[:users, :users] = usable[:, :users].T
    downwards[users, :users] = usable[:, users:].any(axis=1)
    stranded = np.ones(users + 1, np.bool_)
    stranded[breadth_first_order(sparse.csr_array(downwards), users, return_predecessors=False)] = False
    if stranded.any():
        return (
            f"every way from {_name(instance, stranded[:users])} to a port would overload a link or the port"
        )
    return None


def _name(instance: AccessInstance, members: Bools) -> str:
    names = [instance.users[row] for row in np.flatnonzero(members)]
    if len(names) == 1:
        return f"user {names[0]}"
    return f"users {', '.join(names[:5])}" + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
