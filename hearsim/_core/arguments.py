"""Refusing arguments of the wrong type by name, before they fail somewhere deep inside."""

import inspect
import numbers
import os
from collections import abc
from functools import cache, wraps
from types import UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from hearsim._core.inputs import tracking_inputs
from hearsim.errors import HearsimError, refusing_bad_paths

Function = TypeVar("Function", bound=abc.Callable[..., Any])

_WORDS: dict[Any, str] = {str: "text", os.PathLike: "a path", int: "a whole number", float: "a number"}
_WORDS |= {np.ndarray: "a NumPy array", abc.Mapping: "a dict", abc.Sequence: "a list", abc.Iterable: "a list"}
_LENIENT: dict[Any, Any] = {int: numbers.Integral, float: numbers.Real, bool: object, abc.Sequence: abc.Iterable}


def checked(function: Function) -> Function:
    """Check each argument's outer type against its annotation."""
    signature, hints = inspect.signature(function), cache(lambda: get_type_hints(function))

    @wraps(function)
    def checking(*args: Any, **options: Any) -> Any:
        for name, value in signature.bind(*args, **options).arguments.items():
            require_type(f"`{name}`", value, hints().get(name, object))
        with refusing_bad_paths(), tracking_inputs():
            return function(*args, **options)

    return cast(Function, checking)


def require_type(name: str, value: Any, annotation: Any) -> None:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    if type(value) is members[0]:
        return
    texts = [text for member in members if get_origin(member) is Literal for text in get_args(member)]
    others = [member for member in members if get_origin(member) is not Literal]
    kinds = [np.ndarray if member == NDArray[Any] else get_origin(member) or member for member in others]
    if not (isinstance(value, str) and value in texts) and not any(_fits(value, kind) for kind in kinds):
        words = dict.fromkeys([*(_named(kind) for kind in kinds if kind is not type(None)), *map(repr, texts)])
        raise HearsimError(f"{name} must be {' or '.join(words)}, not {_given(value, is_quoted=bool(texts))}.")
    if get_origin(annotation) in (list, abc.Sequence) and isinstance(value, list | tuple | np.ndarray):
        for each in np.atleast_1d(value) if isinstance(value, np.ndarray) else value:
            require_type(f"Each of {name}", each, get_args(annotation)[0])


def _fits(value: Any, kind: Any) -> bool:
    if kind is abc.Mapping:  # a pandas DataFrame serves as a dict of columns
        return hasattr(value, "keys")
    if isinstance(value, type) and getattr(kind, "_is_protocol", False):  # a class has its instances' methods
        return False
    return not isinstance(kind, type) or isinstance(value, _LENIENT.get(kind, kind))


def _named(kind: Any) -> str:
    return _WORDS.get(kind, f"{'an' if kind.__name__[0] in 'AEIOU' else 'a'} {kind.__name__}")


def _given(value: Any, *, is_quoted: bool) -> str:
    if isinstance(value, type):
        return f"the class itself. Write {value.__name__}() to make one"
    return repr(value) if is_quoted and isinstance(value, str) else type(value).__name__
