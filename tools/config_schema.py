"""The JSON schema by which editors complete and check a config. `make schema` saves it."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from qgpipe.config.model import Config
from qgpipe.solvers.declaration import KEYS
from qgpipe.solvers.presets import presets

# YAML takes 1e6, 1_000 and 42% for text, and qgpipe reads them as numbers.
_NUMBER_AS_TEXT = r"^[+-]?[.,]?\d[\d_., ]*([eE][+-]?\d+)? ?%?$"
# Solvers have a parser of their own, which `race` can load without pydantic.
_SOLVER = {
    "type": "object",
    "properties": dict.fromkeys(KEYS, True) | {"preset": {"examples": list(presets())}},
    "anyOf": [{"required": ["name", "command"]}, {"required": ["preset"]}],
    "additionalProperties": False,
}


class _AsPeopleType(GenerateJsonSchema):
    """Widens the model's types to what its validators take."""

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["integer", "string"], "pattern": _NUMBER_AS_TEXT}

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["number", "string"], "pattern": _NUMBER_AS_TEXT}

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().function_before_schema(schema)
        if schema["function"]["function"].__name__ == "one_or_more":
            return {"anyOf": [described["items"], described]}
        return described

    def function_plain_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "array", "items": _SOLVER}

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        """A key that is left empty takes its default."""
        return self.get_flattened_anyof([self.generate_inner(schema["schema"]), {"type": "null"}])

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        return super().model_schema(schema) | {"additionalProperties": False}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def config_schema() -> str:
    schema = Config.model_json_schema(schema_generator=_AsPeopleType)
    return json.dumps({"$schema": _AsPeopleType.schema_dialect, **schema}, indent=1)


if __name__ == "__main__":
    print(config_schema())
