"""How hot loops are compiled: Numba, cached on disk, with the GIL released."""

import inspect
import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_OUR_PACKAGES = ("gmodels.", "inference.")


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with strict IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered to use vector instructions. Infinities stay valid."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inline_kernel(function: Function) -> Function:
    """A kernel that costs nothing to call. It cannot allocate, because it does not count references to arrays."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    # Numba notices changes to a kernel's own file only. Its cache files are named after the kernel, so
    # a new name keeps them fresh when a constant or a kernel imported from another file changes.
    function.__qualname__ += f"_{_imports_digest(function.__module__):08x}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so every process compiles for itself.
        compiled = numba.njit(**options)(function)
    if is_jitted(compiled) and "tuple" in str(function.__annotations__.get("return")):
        compiled.__class__ = _TupleKernel
    return cast(Function, compiled)


class _TupleKernel(CPUDispatcher):  # type: ignore[misc]
    """A Ctrl-C that lands while Numba builds a tuple of arrays comes out as SystemError. This restores it."""

    def __call__(self, *arguments: Any) -> Any:
        try:
            return super().__call__(*arguments)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None


@cache
def _imports_digest(module: str) -> int:
    """A checksum of the numbers and kernels that `module` holds when its first kernel is defined."""
    facts: list[object] = []
    for name, value in vars(sys.modules[module]).items():
        if isinstance(value, int | float):
            facts.append((name, value))
        elif is_jitted(value):
            home = value.py_func.__module__
            facts.append((inspect.getsource(sys.modules[home]), _imports_digest(home)))
    return zlib.crc32(repr(facts).encode())


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run. Numba sends no event when it loads from its cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(_OUR_PACKAGES):
            self.announced = True
            logging.getLogger("gmodels").warning(
                "gmodels: compiling kernels for this machine; they are cached, so later runs start fast."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
