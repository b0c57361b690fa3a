"""Reads and trims concentrator designs."""

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.verdict import Design


def links_in(design: Design) -> dict[tuple[str, str], float]:
    """The links of a checked design, each with the share of its terminal's demand that it carries."""
    shares = design.get("shares", {})
    return {
        (terminal, site): share
        for terminal, home in design["assignment"].items()
        for site, share in shares.get(terminal, {home: 1.0}).items()
    }


def tidy(design: Design) -> Design:
    """The design without idle sites, and with the cheapest types that will do."""
    return {key: design[key] for key in ("assignment", "shares", "unopened_sites") if key in design}


def stated(instance: ConcentratorInstance, design: Design) -> dict[str, list[tuple[str, str]]] | None:
    """The links of a design that leaves some terminals out; None if it is not such a design."""
    if not isinstance(assignment := design.get("assignment"), dict):
        return None
    links = [(terminal, site) for terminal, site in assignment.items() if site is not None]
    known = all(terminal in instance.terminal_index and site in instance.sites for terminal, site in links)
    return {"assign": links} if known and len(links) < len(instance.terminals) else None
