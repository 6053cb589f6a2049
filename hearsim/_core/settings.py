"""What all validated settings share: strict keys, and values as people type them."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from hearsim._core.inputs import as_input
from hearsim._core.limits import MAX_OPTION, MAX_TIME_S
from hearsim.errors import suggest

T = TypeVar("T")


class Settings(BaseModel):
    """A frozen group of settings that refuses unknown keys, and names the nearest known one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    context = {"key": key, "hint": suggest(str(key), cls.model_fields)}
                    raise PydanticCustomError("unknown_key", "unknown key. {hint}", context)
        return given


def _typed_number(value: Any) -> Any:
    """Accept a typographic minus, a degree sign and a decimal comma."""
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    if not isinstance(value, str):
        return value
    text = re.sub("[−–]", "-", value).strip().removesuffix("°").strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in '{value}' may mark decimals or thousands; use a point, or no mark")
    return text.replace(",", ".")


def _located(value: Any, info: ValidationInfo) -> Any:
    """Make a path absolute, against the folder of the file that names it."""
    if not isinstance(value, str | Path):
        raise ValueError("expected the path of a file")
    return locate(value, (info.context or {}).get("folder", Path()))


def locate(path: str | Path, folder: Path) -> Path:
    """The absolute form of a path that is relative to `folder`, and may have been typed on Windows."""
    # Path.expanduser would raise on a file whose name merely starts with a tilde.
    return as_input((folder / os.path.expanduser(str(path).replace("\\", "/"))).resolve())  # noqa: PTH111


def _located_unless_builtin(value: Any, info: ValidationInfo) -> str:
    if isinstance(value, str) and value.partition(":")[0].lower() == "builtin":
        return value.lower()
    return str(_located(value, info))


def _name(value: Any) -> Any:
    """Keep `true` as text, and join accents to their letters, which macOS keeps apart."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):  # 1.10 and 1.1 can no longer be told apart
        raise ValueError(f"this name was read as the number {value}; put it in quotes")
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def names_listed(given: Any) -> Any:
    """One name may stand alone, and `none` for the empty list."""
    if isinstance(given, str):
        given = [] if given.lower() == "none" else given.split(",")
    return [str(each).strip().lower() for each in given] if isinstance(given, list | tuple) else given


def _relative(level_db: float) -> float:
    if level_db > 60:
        raise ValueError("this is a relative level, of 60 dB at most. The scene's `level_db_spl` sets the absolute one")
    return level_db


def wrapped(degrees: float) -> float:
    """The same direction, within ±180°."""
    return degrees if -180 <= degrees <= 180 else (degrees + 180) % 360 - 180


Number = Annotated[float, BeforeValidator(_typed_number)]
Positive = Annotated[Number, Field(gt=0, le=MAX_OPTION)]
NonNegative = Annotated[Number, Field(ge=0, le=MAX_OPTION)]
Time = Annotated[Number, Field(ge=0, le=MAX_TIME_S)]
Fraction = Annotated[Number, Field(gt=0, lt=1)]
Level = Annotated[Number, Field(ge=-120, json_schema_extra={"maximum": 60}), AfterValidator(_relative)]
Azimuth = Annotated[Number, AfterValidator(wrapped)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]
Name = Annotated[str, BeforeValidator(_name)]
Source = Annotated[str, BeforeValidator(_located_unless_builtin)]
"""An absolute path, or something that ships with hearsim: `builtin` or `builtin:NAME`."""
Several = Annotated[list[T], Field(min_length=1)]
OneOrMore = Annotated[list[T], BeforeValidator(_as_list), Field(min_length=1)]
