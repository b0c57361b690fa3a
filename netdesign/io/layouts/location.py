"""The public layouts of single-source facility location: `orlib`, `holmberg`, `diaz` and `tbed`.

All four are two sizes and then bare numbers, often equally many, so a wrong guess reads without an error.
Terminals are named t1, t2, ... and sites s1, s2, ... in the file's order.
"""

import re
import warnings
from itertools import accumulate
from pathlib import PurePath

import numpy as np

from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.numbers import Numbers
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, InputWarning

_SIZES = re.compile(r"\s*([0-9]{1,8})\s+([0-9]{1,8})\s+(\S+)")


def read_orlib(text: str, name: str, *, capacity: float | None = None) -> ConcentratorInstance:
    """Sites, terminals; capacity and fixed cost for each site; demand and link costs for each terminal.

    `capacity` is that of every site, maybe infinite. Files with the word "capacity" for a number need it.
    """
    numbers = Numbers(text, name)
    sites, terminals = _sizes(numbers, "sites", "terminals")
    capacities, fixed_cost = np.empty(sites), np.empty(sites)
    for site in range(sites):
        if numbers.peek() != "capacity":
            capacities[site] = numbers.number(f"the capacity of site {site + 1}")
        elif capacity is None:
            raise numbers.error("this file leaves the sites' capacity open; give it with --capacity")
        else:
            numbers.word("the capacity")
        fixed_cost[site] = numbers.number(f"the fixed cost of site {site + 1}")
    rows = numbers.array((terminals, 1 + sites), "the terminals' demands and costs")
    _finish(numbers, text, "orlib")
    return _instance(name, rows[:, 0], capacities, fixed_cost, rows[:, 1:], capacity)


def read_holmberg(text: str, name: str, *, capacity: float | None = None) -> ConcentratorInstance:
    """Sites, terminals; capacity and fixed cost for each site; demands; link costs for each site."""
    numbers = Numbers(text, name)
    sites, terminals = _sizes(numbers, "sites", "terminals")
    capacities, fixed_cost = numbers.array((sites, 2), "the sites' capacities and fixed costs").T
    demand = numbers.array(terminals, "the demands")
    cost = numbers.array((sites, terminals), "the link costs").T
    _finish(numbers, text, "holmberg")
    return _instance(name, demand, capacities, fixed_cost, cost, capacity)


def read_diaz(text: str, name: str, *, capacity: float | None = None) -> ConcentratorInstance:
    """Terminals, sites; link costs for each terminal; demands; fixed costs; capacities."""
    numbers = Numbers(text, name)
    terminals, sites = _sizes(numbers, "terminals", "sites")
    cost = numbers.array((terminals, sites), "the link costs")
    demand = numbers.array(terminals, "the demands")
    fixed_cost = numbers.array(sites, "the fixed costs")
    capacities = numbers.array(sites, "the capacities")
    _finish(numbers, text, "diaz")
    return _instance(name, demand, capacities, fixed_cost, cost, capacity)


def read_tbed(text: str, name: str, *, capacity: float | None = None) -> ConcentratorInstance:
    """Sites, terminals; demands; capacities; fixed costs; for each site, link costs per unit of demand."""
    numbers = Numbers(text, name)
    sites, terminals = _sizes(numbers, "sites", "terminals")
    demand = numbers.array(terminals, "the demands")
    capacities = numbers.array(sites, "the capacities")
    fixed_cost = numbers.array(sites, "the fixed costs")
    cost = (numbers.array((sites, terminals), "the link costs") * demand).T
    _finish(numbers, text, "tbed")
    return _instance(name, demand, capacities, fixed_cost, cost, capacity)


def _sizes(numbers: Numbers, first: str, second: str) -> tuple[int, int]:
    sizes = numbers.count(f"the number of {first}"), numbers.count(f"the number of {second}")
    numbers.declare("the link costs", *sizes)
    return sizes


def _instance(
    name: str, demand: Floats, capacities: Floats, fixed_cost: Floats, cost: Floats, capacity: float | None
) -> ConcentratorInstance:
    name = PurePath(name).stem
    if capacity is not None:
        if not capacity > 0:
            raise InputError(f"the capacity must be a number above 0, not {capacity:g}")
        capacities, name = np.full(len(capacities), float(capacity)), f"{name}-{capacity:g}"
    terminals = [f"t{row + 1}" for row in range(len(demand))]
    sites = [f"s{row + 1}" for row in range(len(capacities))]
    return ConcentratorInstance.from_dict(
        {
            "name": name,
            "terminals": {"id": terminals, "demand": demand},
            "sites": {"id": sites, "capacity": capacities, "fixed_cost": fixed_cost},
            "links": {
                "source": [terminal for terminal in terminals for _ in sites],
                "target": sites * len(terminals),
                "cost": cost.ravel(),
            },
        }
    )


def _records(first: int, second: int) -> dict[str, list[int]]:
    """For each layout, the lengths of the records that follow these two sizes."""
    return {
        "orlib": [2] * first + [1 + first] * second,
        "holmberg": [2] * first + [second] * (1 + first),
        "diaz": [second] * first + [first, second, second],
        "tbed": [second, first, first] + [second] * first,
    }


def _finish(numbers: Numbers, text: str, layout: str) -> None:
    """Refuse leftovers, and warn if the lines break where another layout's records end but not this one's."""
    numbers.finish()
    again = Numbers(text, numbers.name)
    records = _records(again.count("a size"), again.count("a size"))
    breaks = set(accumulate((len(line.split()) for line in text.splitlines()), initial=-2))
    fitting = [
        other
        for other, lengths in records.items()
        if sum(lengths) == sum(records[layout]) and breaks.issuperset(accumulate(lengths[:-1]))
    ]
    if fitting and layout not in fitting:
        warnings.warn(
            f"{numbers.name} was read as {layout}, but its lines break like {' or '.join(fitting)}; "
            "check --format",
            InputWarning,
            stacklevel=2,
        )


def _is_orlib(text: str) -> bool:
    """Only this layout has the word "capacity"."""
    sizes = _SIZES.match(text)
    return sizes is not None and sizes[3] == "capacity"


def _is_diaz(text: str) -> bool:
    """This layout's count of numbers differs from the other three's, unless the two sizes are equal."""
    sizes = _SIZES.match(text)
    if sizes is None or _is_orlib(text):
        return False
    terminals, sites = int(sizes[1]), int(sizes[2])
    expected = 2 + terminals * sites + terminals + 2 * sites
    return terminals != sites and Numbers(text, "").remaining() == expected


ORLIB = FileFormat("orlib", "concentrator", "Beasley's OR-Library warehouse files", read_orlib, _is_orlib)
HOLMBERG = FileFormat("holmberg", "concentrator", "the files of Holmberg, Rönnqvist and Yuan", read_holmberg)
DIAZ = FileFormat("diaz", "concentrator", "the files of Díaz and Fernández", read_diaz, _is_diaz)
TBED = FileFormat("tbed", "concentrator", "the test bed of Avella and Boccia", read_tbed)
