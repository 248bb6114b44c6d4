"""The base of every table in a rig, test or soil file."""

from difflib import get_close_matches
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    """Refuses unknown keys and loose types; forgives letter case in keys and in fixed choices."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _ignoring_case(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(data, dict):
            return handler(data)
        folded: dict[str, Any] = {}
        for key, value in data.items():
            field = cls.model_fields.get(key.lower())
            if field is None or (key != key.lower() and key.lower() in data):
                folded[key] = value
            else:
                folded[key.lower()] = _choice(field.annotation, value)
        try:
            return handler(folded)
        except ValidationError as error:
            raise _with_suggestions(error, list(cls.model_fields)) from None


def _choice(annotation: Any, value: Any) -> Any:
    if get_origin(annotation) is Literal and isinstance(value, str):
        return next((c for c in get_args(annotation) if str(c).lower() == value.strip().lower()), value)
    return value


def _with_suggestions(error: ValidationError, known: list[str]) -> ValidationError:
    details: list[InitErrorDetails] = []
    for found in error.errors():
        kind, message = found["type"], found["msg"]
        if kind == "extra_forbidden" and len(found["loc"]) == 1:
            close = get_close_matches(str(found["loc"][0]).lower(), known, n=1)
            fix = f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}"
            kind, message = "unknown_key", f"unknown key. {fix}"
        custom = PydanticCustomError(kind, "{text}", {"text": message})  # pyright: ignore[reportArgumentType]
        details.append({"type": custom, "loc": found["loc"], "input": found["input"]})
    return ValidationError.from_exception_data(error.title, details)
