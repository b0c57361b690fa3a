"""The JSON Schema of instance files. Run this module to print docs/instance.schema.json anew."""

import json
import math
from typing import Any

from netdesign.io.discovery import instance_type, problem_names
from netdesign_models.core.schema import FORMAT, NAME, Column, Kind, Schema, TableSchema
from netdesign_models.core.spelling.names import REMARKS

_TEXT = {"type": ["string", "number"], "minLength": 1}
_AMOUNT = {"type": "number", "minimum": 0}
_COUNT = {"type": "integer", "minimum": 0}
_KINDS: dict[Kind, dict[str, Any]] = {
    Kind.ID: _TEXT,
    Kind.TEXT: _TEXT,
    Kind.NUMBER: {"type": "number"},
    Kind.AMOUNT: _AMOUNT,
    Kind.COUNT: _COUNT,
    Kind.SHARE: {"type": "number", "exclusiveMinimum": 0, "maximum": 1},
    Kind.FLAG: {"type": "boolean"},
    Kind.PERIODS: {"type": "array", "items": _AMOUNT, "minItems": 1},
    Kind.TEXTS: {"type": "array", "items": _TEXT},
    Kind.COUNTS: {"type": "object", "additionalProperties": _COUNT},
}
_NOTES = f"^([#_$]|({'|'.join(sorted(REMARKS - {'name'}))})$)"


def json_schema() -> dict[str, Any]:
    """The schema of the form that `write` produces, for editors and other programs.

    `read` takes more spellings than this, and checks more: that ids are unique and known, for one.
    """
    schemas = [instance_type(problem).schema for problem in problem_names()]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"netdesign instance, format {FORMAT}",
        "type": "object",
        "required": ["problem"],
        "properties": {"problem": {"enum": [schema.problem for schema in schemas]}},
        "allOf": [
            {
                "if": {"required": ["problem"], "properties": {"problem": {"const": schema.problem}}},
                "then": {"$ref": f"#/$defs/{schema.problem}"},
            }
            for schema in schemas
        ],
        "$defs": {schema.problem: _problem(schema) for schema in schemas},
    }


def _problem(schema: Schema) -> dict[str, Any]:
    parts: list[Column | TableSchema] = [*schema.settings, *schema.tables]
    return {
        "required": [part.name for part in parts if part.required],
        "properties": {
            "format": {"enum": list(range(1, FORMAT + 1))},
            "problem": {"const": schema.problem},
            **{setting.name: _column(setting) for setting in (NAME, *schema.settings)},
            **{table.name: _table(table) for table in schema.tables},
        },
        "patternProperties": {_NOTES: True},
        "additionalProperties": False,
    }


def _table(table: TableSchema) -> dict[str, Any]:
    record = {
        "type": "object",
        "required": [column.name for column in table.columns if column.required],
        "properties": {column.name: _column(column) for column in table.columns},
    }
    return {"type": "array", "minItems": int(table.required and not table.may_be_empty), "items": record}


def _column(column: Column) -> dict[str, Any]:
    rules: dict[str, Any] = {"enum": list(column.choices)} if column.choices else dict(_KINDS[column.kind])
    if column.positive:
        rules["exclusiveMinimum"] = 0
    if column.within:
        rules["minimum"], rules["maximum"] = column.within
    if column.has_default and column.default != math.inf:
        rules["default"] = column.default
    if not column.required and "type" in rules:
        types = rules["type"]
        rules["type"] = [*([types] if isinstance(types, str) else types), "null"]
    meaning = column.meaning + (f" (since format {column.since})" if column.since > 1 else "")
    return {"description": meaning, **rules} if meaning else rules


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))
