"""Converting between typed values and plain data, as it stands in YAML and JSON. Pydantic checks the types."""

import dataclasses
import functools
import operator
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, Union, get_args, get_origin, get_type_hints

from pyfront.errors import PyfrontError, located, require, unknown

T = TypeVar("T")
Settings: TypeAlias = dict[str, Any]  # a part's options as plain data, as files store them


def _not_a_truth(value: Any) -> Any:
    require(not isinstance(value, bool), f"expected a number, not {value!r}")
    return value


def _checked(check: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap a function for pydantic, which notes the place of a `ValueError` but not of our own errors."""

    def validator(value: Any) -> Any:
        try:
            return check(value)
        except PyfrontError as error:
            raise ValueError(str(error)) from None

    return validator


def _with_our_rules(kind: Any) -> Any:
    """Annotate a type so that `build` makes its dataclasses, and its numbers are finite and never `true`."""
    import pydantic

    origin = get_origin(kind)
    if origin in (Union, types.UnionType):
        return functools.reduce(operator.or_, map(_with_our_rules, get_args(kind)))
    if origin in (tuple, list, dict):
        return origin[tuple(map(_with_our_rules, get_args(kind)))]
    if kind in (int, float):
        return Annotated[
            pydantic.FiniteFloat if kind is float else int, pydantic.BeforeValidator(_checked(_not_a_truth))
        ]
    if dataclasses.is_dataclass(kind):
        return Annotated[Any, pydantic.PlainValidator(_checked(functools.partial(_instance, kind)))]
    return kind


def _instance(cls: Any, value: Any) -> Any:
    if isinstance(value, cls):
        return value
    return build(cls.named_by(value) if hasattr(cls, "named_by") else cls, value)


@functools.cache
def _adapter(kind: Any) -> Any:
    import pydantic  # it takes a tenth of a second, which commands without settings need not pay

    rules = pydantic.ConfigDict(coerce_numbers_to_str=True, arbitrary_types_allowed=True)
    return pydantic.TypeAdapter(_with_our_rules(kind), config=rules)


def _message(error: Mapping[str, Any], value: Any) -> str:
    """Describe one of pydantic's errors, after the keys that lead to it."""
    keys = []
    for key in error["loc"]:  # it also has the names of a union's members
        if isinstance(value, dict) and key in value:
            keys.append(f"{key}: ")
            value = value[key]
    if error["type"] == "value_error":
        return "".join(keys) + str(error["ctx"]["error"])
    expected = error["msg"].replace("Input should be", "expected").replace("tuple", "list").partition(", unable")[0]
    return f"{''.join(keys)}{expected.partition(', got')[0]}, not {error['input']!r}"


def convert(value: Any, kind: Any) -> Any:
    """Convert plain data to an annotated type, or raise a `PyfrontError` that says what was expected."""
    try:
        return _adapter(kind).validate_python(value)
    except ValueError as failure:
        errors = failure.errors()  # type: ignore[attr-defined]
        raise PyfrontError(_message(errors[-1 if isinstance(value, list) else 0], value)) from None


def _option_types(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


option_types: Callable[[Any], dict[str, Any]] = functools.cache(_option_types)


def build(cls: type[T], settings: Any) -> T:
    """Build a dataclass from a mapping of its fields. A bare name stands for `{type: name}`."""
    kinds, values = option_types(cls), {}
    if isinstance(settings, str) and "type" in kinds:
        settings = {"type": settings}
    require(isinstance(settings, Mapping), f"expected `name: value` pairs, not {settings!r}")
    for name in settings.keys() - kinds.keys():
        raise unknown("option", name, kinds)
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        needed = field.init and field.default is field.default_factory is dataclasses.MISSING
        require(not needed or field.name in settings, f"option '{field.name}' is missing")
    for name, value in settings.items():
        with located(name):
            values[name] = convert(value, kinds[name])
    return cls(**values)


def added(default: Any) -> Any:
    """Declare a field that is stored only if it differs from its default, so that names and hashes without it hold."""
    return dataclasses.field(default=default, metadata={"added": True})


def as_settings(value: Any) -> Any:
    """Convert a value to the plain data from which `build` makes it again."""
    if dataclasses.is_dataclass(value):
        later = (field for field in dataclasses.fields(value) if field.metadata.get("added"))
        unset = [field.name for field in later if getattr(value, field.name) == field.default]
        return {name: as_settings(getattr(value, name)) for name in option_types(type(value)) if name not in unset}
    if isinstance(value, dict):
        return {key: as_settings(item) for key, item in value.items()}
    if isinstance(value, tuple | list | frozenset):
        return [as_settings(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    return str(value) if isinstance(value, Path) else value
