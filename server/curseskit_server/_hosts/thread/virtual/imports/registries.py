"""Patches the registries of shared modules, so that an entry applies only to the session that registered it."""

from __future__ import annotations

import codecs
import functools
import gc
import socket
import typing
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, Final

from ..base.current import here, outside
from ..base.interface import ProcessView
from ..base.modules import SERVER_MODULES
from ..base.patching import Patches
from . import overrides

_CODEC_PARTS: Final = "encode decode streamreader streamwriter incrementalencoder incrementaldecoder".split()

#: A PerSessionFunction for each error handler that a session has registered. `codecs` does not expose its own table.
_error_handlers: Final[dict[str, Any]] = {}


def _register_reducer(
    process: ProcessView, _original: object, ob_type: type, pickle_function: Any, *_unused: Any
) -> None:
    if not callable(pickle_function):
        raise TypeError("reduction functions must be callable")
    table = SERVER_MODULES["copyreg"].dispatch_table
    overrides.put(process, table, ob_type, pickle_function, lambda value: value.__reduce_ex__(4))


def _register_adapter(process: ProcessView, original: Callable[..., None], kind: type, adapter: object, /) -> None:
    sqlite = SERVER_MODULES["_sqlite3"]
    key = kind, sqlite.PrepareProtocol
    overrides.put(process, sqlite.adapters, key, adapter, partial(_conform, sqlite.PrepareProtocol))
    original(kind, sqlite.adapters[key])  # Only this makes sqlite3 look for adapters of builtin types.


def _conform(protocol: type, value: Any) -> object:
    conformed = value.__conform__(protocol) if hasattr(value, "__conform__") else None
    return value if conformed is None else conformed


def _register_converter(process: ProcessView, _original: object, typename: str, converter: object, /) -> None:
    overrides.put(process, SERVER_MODULES["_sqlite3"].converters, str.upper(typename), converter, _unconverted)


def _unconverted(data: bytes) -> object:
    """The converter for sessions that registered none. sqlite3 has made bytes of the value, so its type is a guess."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return data
    for number in (int, float):
        with suppress(ValueError):
            if str(number(text)) == text:
                return number(text)
    return text


def _register_implementation(generic: Any, process: ProcessView, original: Any, cls: Any, func: Any = None) -> Any:
    """The `register` of a shared `singledispatch` function. A throwaway function works out which types are meant."""
    scratch = functools.singledispatch(unregistered := lambda _: None)
    result = scratch.register(cls, func)
    added = {kind: each for kind, each in scratch.registry.items() if each is not unregistered}
    if not added:
        return partial(_register_implementation, generic, process, original, cls)
    (table,) = gc.get_referents(generic.registry)
    for kind, implementation in added.items():
        overrides.put(process, table, kind, implementation, generic.dispatch(kind))
        original(kind, table[kind])
    process.cleanups.append(generic._clear_cache)
    return result


def _own_searches() -> list[Any]:
    """The running session's functions that search for a codec."""
    return here.process.attributes.setdefault("codecs.searches", []) if here.process else []


def _register_codecs(process: ProcessView, original: Callable[[Any], None], search: Any, /) -> None:
    if not callable(search):
        raise TypeError("argument must be callable")
    _own_searches().append(search)
    if len(_own_searches()) == 1:
        token = partial(_find_codec)  # Removing it empties the interpreter's cache of codecs.
        process.cleanups.append(partial(codecs.unregister, token))
        original(token)


def _unregister_codecs(_process: object, original: Callable[[Any], None], search: Any, /) -> None:
    if search in _own_searches():
        _own_searches().remove(search)
    else:
        original(search)


def _own_codec(name: str) -> Any:
    found = next(filter(None, (search(name) for search in _own_searches())), None)
    return found if found is None or isinstance(found, codecs.CodecInfo) else codecs.CodecInfo(*found)


def _find_codec(name: str) -> codecs.CodecInfo | None:
    """Find a session's codec. All sessions get the cached result, so its functions call the caller's own codec."""
    if (own := _own_codec(name)) is None:
        return None
    parts: dict[str, Any] = {part: getattr(own, part) and partial(_call_codec, name, part) for part in _CODEC_PARTS}
    return codecs.CodecInfo(**parts, name=own.name, _is_text_encoding=own._is_text_encoding)


def _call_codec(name: str, part: str, /, *args: Any, **kwargs: Any) -> Any:
    if (own := _own_codec(name)) is None:
        raise LookupError(f"unknown encoding: {name}")
    return getattr(own, part)(*args, **kwargs)


def _register_error(process: ProcessView, original: Callable[..., None], name: str, handler: object, /) -> None:
    if not callable(handler):
        raise TypeError("handler must be callable")
    try:
        default = codecs.lookup_error(name)
    except LookupError:
        default = partial(_unknown_error_handler, name)
    if type(default) is overrides.PerSessionFunction:
        with outside():
            default = default.__call__
    overrides.put(process, _error_handlers, name, handler, default)
    original(name, _error_handlers[name])


def _unknown_error_handler(name: str, _error: object) -> typing.NoReturn:
    raise LookupError(f"unknown error handler name {name!r}")


def _cache_for_typing(_process: object, _original: object, function: Any = None, /, *, typed: bool = False) -> Any:
    """`typing._tp_cache`, which typing_extensions uses, but without adding the function to typing's own list."""
    if function is None:
        return partial(_cache_for_typing, None, None, typed=typed)
    cached = functools.lru_cache(typed=typed)(function)

    @functools.wraps(function)
    def cached_if_hashable(*args: Any, **kwargs: Any) -> Any:
        with suppress(TypeError):
            return cached(*args, **kwargs)
        return function(*args, **kwargs)

    return cached_if_hashable


def _install_opener(process: ProcessView, _original: object, opener: object) -> None:
    process.attributes["urllib.request._opener"] = opener


def _open_url(
    process: ProcessView,
    original: Callable[..., Any],
    url: object,
    data: object = None,
    timeout: object = vars(socket)["_GLOBAL_DEFAULT_TIMEOUT"],
    **tls: object,
) -> Any:
    opener = process.attributes.get("urllib.request._opener")
    return opener.open(url, data, timeout) if opener and not any(tls.values()) else original(url, data, timeout, **tls)


class _Overloads:
    """A registry of `typing.overload` for each session. The original is keyed by module name, which copies share."""

    def __init__(self, servers: defaultdict[str, Any]) -> None:
        self._servers = servers

    def _table(self, module: str | None = None) -> Any:
        process = here.process
        if process is None or (module in SERVER_MODULES and module not in process.modules.own):
            return self._servers
        return process.attributes.setdefault("typing._overload_registry", defaultdict(self._servers.default_factory))

    def __getitem__(self, module: str) -> Any:
        return self._table(module)[module]

    def __contains__(self, module: str) -> bool:
        return module in self._table(module)

    def clear(self) -> None:
        self._table().clear()


_SQLITE: Final[dict[str, Any]] = {
    "register_adapter": _register_adapter,
    "register_converter": _register_converter,
}
_REPLACEMENTS: Final[dict[str, dict[str, Any]]] = {
    "codecs": {"register": _register_codecs, "unregister": _unregister_codecs, "register_error": _register_error},
    "copyreg": {"pickle": _register_reducer},
    "sqlite3": _SQLITE,
    "sqlite3.dbapi2": _SQLITE,
    "typing": {"_tp_cache": _cache_for_typing},
    "urllib.request": {"install_opener": _install_opener, "urlopen": _open_url},
}


def prepare(patches: Patches, name: str, module: object, generic_functions: Iterable[Any]) -> None:
    """Replace the functions through which sessions would register things in a shared module."""
    for function, replacement in _REPLACEMENTS.get(name, {}).items():
        patches.function(module, function, replacement)
    for generic in generic_functions:
        if not hasattr(generic.register, "__wrapped__"):  # Several modules may have the same one.
            patches.function(generic, "register", partial(_register_implementation, generic))


def install(patches: Patches) -> None:
    patches.set(typing, "_overload_registry", _Overloads(vars(typing)["_overload_registry"]))
