"""`Cache.memoize`: naming a call, and letting one caller at a time compute its result."""

import contextlib
import fcntl
import functools
import hashlib
import inspect
import os
import re
import struct
import time
import weakref
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._codecs import PLAIN
from ._errors import InvalidArgumentError, StoreFullError
from ._tenant import Seconds

if TYPE_CHECKING:
    from ._cache import Cache

Function = Callable[..., Any]

_MISSING: Any = object()
_FLOCK = struct.Struct("hhqqi4x")  # The kernel's `struct flock`.

# The claims of the calls that this one is within. It must not wait for those.
_enclosing: ContextVar[frozenset[tuple[str, int]]] = ContextVar("claims", default=frozenset())


class _Claims:
    """A claim is a lock on one byte of an empty file beside the store.

    It lasts however long the work takes, and the kernel drops it when its process dies.
    """

    def __init__(self, store: str) -> None:
        self.path = os.path.realpath(store) + "-claims"
        self._held: dict[int, object] = {}  # The kernel does not tell this process's callers apart.
        like = os.stat(store)
        try:
            self._file = os.open(self.path, os.O_RDWR | os.O_NOFOLLOW)
        except FileNotFoundError:
            self._file = os.open(self.path, os.O_RDWR | os.O_NOFOLLOW | os.O_CREAT, 0o600)
            with contextlib.suppress(OSError):  # Whoever may write the store should get in.
                os.fchown(self._file, like.st_uid if os.geteuid() == 0 else -1, like.st_gid)
                os.fchmod(self._file, (like.st_mode & 0o222) * 3)
        self.close = weakref.finalize(self, os.close, self._file)
        self.close.atexit = False

    def _set_lock(self, kind: int, byte: int) -> None:
        if self.close.alive:
            fcntl.fcntl(self._file, fcntl.F_OFD_SETLK, _FLOCK.pack(kind, os.SEEK_SET, byte, 1, 0))

    @contextlib.contextmanager
    def attempt(self, byte: int) -> Iterator[bool]:
        """Yields whether the caller has the claim. It never waits."""
        outer, caller = _enclosing.get(), object()
        if (self.path, byte) in outer:
            yield True
            return
        try:
            is_taken = False
            if self._held.setdefault(byte, caller) is caller:
                with contextlib.suppress(BlockingIOError):
                    self._set_lock(fcntl.F_WRLCK, byte)
                    is_taken = True
                    _enclosing.set(outer | {(self.path, byte)})
            yield is_taken
        finally:
            if self._held.get(byte) is caller:
                self._set_lock(fcntl.F_UNLCK, byte)
                del self._held[byte]
                _enclosing.set(outer)


_memoizers: "weakref.WeakSet[Memoizer]" = weakref.WeakSet()


def _drop_inherited_claims() -> None:
    """A child that kept the file open would keep its parent's claims alive."""
    for memoizer in _memoizers:
        memoizer.close()


os.register_at_fork(after_in_child=_drop_inherited_claims)


def _pauses() -> Iterator[float]:
    yield from (0.0005, 0.001, 0.002, 0.004, 0.008)
    while True:
        yield 0.016


def _digest(value: Any) -> str:
    return hashlib.sha256(PLAIN.encode(value)).hexdigest()[:40]


def _is_plain(value: Any) -> bool:
    with contextlib.suppress(TypeError, RecursionError):
        return bool(PLAIN.encode(value))
    return False


def _captured(function: Function) -> dict[str, Any]:
    """Returns the variables of a closure, as far as they have been set."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            variables[name] = cell.cell_contents
    return variables


def _describe(value: Any, depth: int = 0) -> Any:
    """Returns plain data with as much of the value as is the same in every process."""
    if _is_plain(value):
        return value
    if depth < 8 and isinstance(value, (list, tuple, dict)):
        parts = value.items() if isinstance(value, dict) else value
        return [_describe(part, depth + 1) for part in parts]
    if isinstance(value, (set, frozenset)):
        return sorted(_digest(_describe(part, depth + 1)) for part in value)
    # An object that compares by its contents, as a path or a dataclass does, also prints them.
    if isinstance(value, Enum) or any("__eq__" in vars(c) for c in type(value).__mro__[:-1]):
        return re.sub(r" at 0x\w+", "", repr(value))
    has_name = inspect.isfunction(value) or inspect.isclass(value)
    return value.__qualname__ if has_name else type(value).__qualname__


def _name_of(function: Function) -> str:
    """Returns a name that is the same in every process, however that was started."""
    module = function.__module__
    if module in ("__main__", "__mp_main__"):
        module = Path(function.__globals__.get("__file__", "__main__")).stem
    line = f"@{function.__code__.co_firstlineno}" if function.__name__ == "<lambda>" else ""
    return f"{module}.{function.__qualname__}{line}"


def _may_differ(first: Function, second: Function) -> bool:
    """Whether something that no key can show sets two functions of one name apart."""
    if first.__name__ == "<lambda>" and first.__code__ != second.__code__:
        return True
    earlier = _captured(first)
    return any(
        earlier.get(name, value) is not value and not _is_plain(value)
        for name, value in _captured(second).items()
    )


def _normaliser(function: Function) -> Function:
    """Returns a function that gives equal lists for f(1, 2), f(1, b=2) and, by default, f(1)."""
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    is_simple = all(each.kind <= each.POSITIONAL_OR_KEYWORD for each in parameters)
    odd_defaults = any(p.default is not p.empty and not _is_plain(p.default) for p in parameters)

    def normalise(*args: Any, **kwargs: Any) -> list[Any]:
        if is_simple and not odd_defaults and not kwargs and len(args) == len(parameters):
            return list(args)
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        values = []
        for parameter, value in zip(parameters, bound.arguments.values(), strict=True):
            if parameter.kind is parameter.VAR_KEYWORD:
                value = dict(sorted(value.items()))
            if odd_defaults:  # A default such as a sentinel is left out, and the others are named.
                if value is parameter.default and not _is_plain(value):
                    continue
                value = [parameter.name, value]
            values.append(value)
        return values

    return normalise


class Memoizer:
    """Wraps functions for one cache."""

    def __init__(self, cache: "Cache") -> None:
        self._cache = weakref.ref(cache)
        self._path, self._table = cache.db.path, cache.name
        self._claims: list[_Claims] = []  # It is opened at the first miss.
        self._named: dict[str, Function] = {}
        _memoizers.add(self)

    def close(self) -> None:
        """Drops its claims, and closes their file."""
        while self._claims:
            self._claims.pop().close()

    def _attempt(self, key: str) -> contextlib.AbstractContextManager[bool]:
        if not self._claims:
            self._claims.append(_Claims(self._path))
        return self._claims[0].attempt(int(_digest([self._table, key])[:15], 16))

    def _choose_name(self, function: Function) -> str:
        inner = inspect.unwrap(function)
        if inspect.isbuiltin(inner) and inspect.ismodule(inner.__self__):
            return f"{inner.__module__}.{inner.__qualname__}"
        if not inspect.isfunction(inner) or inspect.ismethod(function):
            raise TypeError(f"{function!r} has no name of its own; pass memoize a name")
        name = _name_of(inner)
        if _may_differ(self._named.setdefault(name, inner), inner):
            raise ValueError(f"two functions are called {name}; pass memoize a name for each")
        captured = _captured(inner)
        return f"{name}[{_digest(_describe(captured))[:16]}]" if captured else name

    def wrap(
        self, function: Function, ttl: Seconds | None, name: str | None, key: Function | None
    ) -> Function:
        cache = self._cache()
        assert cache is not None
        name = self._choose_name(function) if name is None else name
        identify = key or _normaliser(function)

        def cache_key(*args: Any, **kwargs: Any) -> str:
            identity = identify(*args, **kwargs)
            try:
                return f"{name}:{_digest(identity)}"
            except TypeError as error:
                raise TypeError(
                    f"the arguments of {name} are not plain data; give memoize a `key`, which "
                    "takes the same arguments and returns a str, a number or a tuple"
                ) from error

        # A result that has no room is returned all the same.
        no_room = contextlib.suppress(InvalidArgumentError, StoreFullError)

        def call(*args: Any, **kwargs: Any) -> Any:
            entry, pauses = cache_key(*args, **kwargs), _pauses()
            while (value := cache.get(entry, _MISSING)) is _MISSING:
                with self._attempt(entry) as is_claimed:
                    if is_claimed:
                        if (value := cache.get(entry, _MISSING)) is _MISSING:
                            value = function(*args, **kwargs)
                            with no_room:
                                cache.set(entry, value, ttl)
                        break
                time.sleep(next(pauses))
            return value

        async def call_async(*args: Any, **kwargs: Any) -> Any:
            import asyncio  # It is slow to import, and a program that gets here has done so.

            entry, pauses = cache_key(*args, **kwargs), _pauses()
            while (value := cache.get(entry, _MISSING)) is _MISSING:
                with self._attempt(entry) as is_claimed:
                    if is_claimed:
                        if (value := cache.get(entry, _MISSING)) is _MISSING:
                            value = await function(*args, **kwargs)
                            with no_room:
                                await cache.set_async(entry, value, ttl)
                        break
                await asyncio.sleep(next(pauses))
            return value

        wrapper = call_async if inspect.iscoroutinefunction(function) else call
        functools.update_wrapper(wrapper, function)
        vars(wrapper)["cache_key"] = cache_key
        return wrapper
