"""What every section of a study's config shares: strictness, paths and kinds of number."""

import os
import re
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    Tag,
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


def _checksum(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise ValueError("sha256 must be the 64 digits and letters that sha256sum prints")
    return text.lower()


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
LocalPath = Annotated[Path, BeforeValidator(_absolute)]
Url = Annotated[str, Field(pattern=r"^https?://[^/\s]+\S*$")]
#: Text that is safe as one part of a path.
Name = Annotated[str, AfterValidator(_safe_name)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_no_flag)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_no_flag)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_no_flag)]
Count = Annotated[int, Field(ge=0, le=10**12), BeforeValidator(_no_flag)]
PositiveCount = Annotated[int, Field(gt=0, le=10**12), BeforeValidator(_no_flag)]


_ADDRESS = ("url", "sha256", "member")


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
    def _read_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        known += _ADDRESS if cls._takes_address() else ()
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                context = {"key": str(key), "hint": did_you_mean(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key '{key}'. {hint}", context)
        if not (cls._takes_address() and isinstance(given, dict) and given.keys() & _ADDRESS):
            return given
        rest = {key: value for key, value in given.items() if key not in _ADDRESS}
        file = given.get("file")
        held = dict(file) if isinstance(file, dict | Published) else {"file": file}
        address = {key: given[key] for key in _ADDRESS if given.get(key) is not None}
        return rest | {"file": held | address} if address else rest

    @classmethod
    def _takes_address(cls) -> bool:
        """Whether `url` and the rest may stand beside `file`, which then holds them."""
        return "file" in cls.model_fields and "url" not in cls.model_fields

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        found = handler(schema)
        if cls._takes_address():
            keys = handler.resolve_ref_schema(found)
            for key in _ADDRESS:
                text = Published.model_fields[key].description
                keys["properties"][key] = {"type": "string", "description": text}
            if "file" in keys.get("required", ()):
                keys["required"].remove("file")
        return found


class Published(Section):
    """An input that anyone can get. The fetch stage puts a local path in its place."""

    url: Url | None = None
    """Where to download the file, in place of `file`, or if that does not exist."""
    sha256: Annotated[str, AfterValidator(_checksum)] | None = None
    """Its checksum. Leave it out once, to be told what it is."""
    member: Annotated[str, Field(min_length=1)] | None = None
    """The file, folder or pattern to take from the zip at `url`."""
    file: LocalPath | None = None
    """A local copy."""

    @model_validator(mode="after")
    def _has_origin(self) -> Self:
        if self.url is None and (self.file is None or self.member):
            raise ValueError("give the url that sha256 or member belongs to")
        return self


if TYPE_CHECKING:  # Only the fetch stage meets anything else.
    StudyPath = Path
else:
    #: An input: a `LocalPath`, or `Published`.
    StudyPath = Annotated[
        Annotated[LocalPath, Tag("a path")] | Annotated[Published, Tag("a download")],
        Discriminator(lambda v: "a download" if isinstance(v, dict | Published) else "a path"),
    ]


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


def with_paths(settings: Any, locate: Callable[[str, Published], Path], key: str = "") -> Any:
    """Return settings in which each `Published` input has given way to its local path."""
    if isinstance(settings, Published):
        return locate(key.removeprefix(".").removesuffix(".file"), settings)
    if isinstance(settings, tuple):
        return tuple(with_paths(one, locate, f"{key}.{n}") for n, one in enumerate(settings))
    if not isinstance(settings, BaseModel | dict):
        return settings
    old = dict(settings)
    new = {name: with_paths(value, locate, f"{key}.{name}") for name, value in old.items()}
    changed = {name: value for name, value in new.items() if value != old[name]}
    return settings.model_copy(update=changed) if isinstance(settings, BaseModel) else new
