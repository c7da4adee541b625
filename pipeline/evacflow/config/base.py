"""What every section of a study's config shares: strictness, paths and kinds of number."""

import os
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError, core_schema

from evacflow.errors import did_you_mean


class Located(str):
    """Text that remembers the folder of the YAML file it was read from."""

    folder: Path


def _absolute(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("give the path of a file")
    if packaged := re.fullmatch(r"package:(\w+)/(.+)", str(value)):
        found = find_spec(packaged[1])
        if not (found and found.origin):
            raise ValueError(f"the Python package {packaged[1]} is not installed")
        return Path(found.origin).parent / packaged[2]
    folder = Path(getattr(value, "folder", None) or (info.context or {}).get("folder", "."))
    text = os.path.expanduser(value)  # noqa: PTH111 - Path.expanduser fails on a file named ~x
    if not os.path.exists(folder / text):  # noqa: PTH110 - Path.exists fails on overlong names
        text = text.replace("\\", "/")  # The config may have been written on Windows.
    return Path(os.path.realpath(folder / text))


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):  # pydantic would take `true` for 1.
        raise ValueError("a number is needed here, not true or false")
    return value


def _safe_name(name: str) -> str:
    unsafe = re.search(r'[/\\:*?"<>|\x00-\x1f\x7f]|^[. ]|[. ]$', name)
    if unsafe or not 0 < len(name.encode(errors="replace")) <= 120:
        raise ValueError(
            'a name becomes part of a file name: keep it short, with none of / \\ : * ? " < > | '
            "and no dot or space at either end"
        )
    return name


class _Switch:
    """Marks an optional section for which `true` means its defaults and `false` means none."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_before_validator_function(
            lambda given: {True: {}, False: None}[given] if isinstance(given, bool) else given,
            handler(source),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [*handler(schema)["anyOf"], {"type": "boolean"}]}


SWITCH = _Switch()
#: A file or folder, made absolute against the folder of the config that names it.
#: `package:NAME/PATH` is a file inside an installed Python package.
StudyPath = Annotated[Path, BeforeValidator(_absolute)]
#: Text that is safe as one part of a path.
Name = Annotated[str, AfterValidator(_safe_name)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_no_flag)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_no_flag)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_no_flag)]
Count = Annotated[int, Field(ge=0, le=10**12), BeforeValidator(_no_flag)]
PositiveCount = Annotated[int, Field(gt=0, le=10**12), BeforeValidator(_no_flag)]


class Section(BaseModel):
    """Base of every config section. The docstring under a key is its help text in editors."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                context = {"key": str(key), "hint": did_you_mean(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key '{key}'. {hint}", context)
        return given


def leaves(settings: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each single value in some settings, with its dotted key."""
    if isinstance(settings, BaseModel | dict | tuple | list):
        items = (
            enumerate(settings) if isinstance(settings, tuple | list) else dict(settings).items()
        )
        for name, value in items:
            yield from leaves(value, f"{key}.{name}" if key else str(name))
    else:
        yield key, settings
