"""Turns the ready-made rules that a user names into an edit like any other."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from netdesign.pipeline.plugins import EditFunction
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance
from netdesign_models.core.rules import Rule

Rules = Mapping[str, Any]

_APPLIED = "netdesign_rules"  # the attribute under which a model keeps the rules that are in it


def rules_of(problem: str) -> dict[str, Rule[Any]]:
    """A problem's rules by name, in the order in which they are applied."""
    return {rule.name: rule for rule in import_module(f"netdesign_models.{problem}.rules").RULES}


def checked_rules(instance: Instance, rules: Rules | None) -> dict[str, Any]:
    """The rules with their values as a result records them. One whose value is None is left out."""
    if rules is None:
        return {}
    if not isinstance(rules, Mapping):
        raise InputError(f"rules must be a dict of names and values, not {rules!r:.60}")
    known = rules_of(instance.problem)
    checked, faults = {}, []
    for spelling, value in rules.items():
        name = str(spelling).replace("-", "_")
        if name not in known:
            faults.append(unknown(f"{instance.problem} rule", spelling, known))
        elif name in checked:
            faults.append(f"rule {name} is given twice")
        elif value is not None:
            try:
                checked[name] = known[name].read(instance, value)
            except InputError as error:
                faults.append(f"rule {name}: {error}")
    if faults:
        raise InputError(*faults)
    return {name: checked[name] for name in known if name in checked}


def with_rules(
    instance: Instance, rules: Rules | None, model: Any, edit: EditFunction | None
) -> tuple[dict[str, Any], EditFunction | None]:
    """All rules that will hold, and one edit that applies those that the model lacks and then `edit`."""
    applied: dict[str, Any] = getattr(model, _APPLIED, {})
    wanted = checked_rules(instance, rules)
    for name in wanted.keys() & applied.keys():
        if wanted[name] != applied[name]:
            raise InputError(f"the model was built with the rule {name}={applied[name]}, not {wanted[name]}")
    missing = {name: value for name, value in wanted.items() if name not in applied}
    if not missing:
        return dict(applied), edit

    def ruled(model: Any, instance: Instance) -> Any:
        for name, value in missing.items():
            rules_of(instance.problem)[name].apply(model, instance, value)
        setattr(model, _APPLIED, applied | missing)
        return None if edit is None else edit(model, instance)

    return applied | missing, ruled
