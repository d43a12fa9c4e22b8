"""Arrays that a kernel can hand to other kernels for free.

Numba counts references at each such call, with atomic operations on which threads queue for one another. With a
dozen arrays and a call for each variable, that costs more than the work itself.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, kind: Any) -> Any:
    """The same array, or tuple of arrays, uncounted. Only for arguments that Python holds until the kernel ends."""

    def uncount(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
        if isinstance(value_type, types.Array):
            array = context.make_array(value_type)(context, builder, value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        if isinstance(value_type, types.BaseTuple):
            parts = zip(cgutils.unpack_tuple(builder, value), value_type, strict=True)
            return context.make_tuple(builder, value_type, [uncount(context, builder, *part) for part in parts])
        return value

    return kind(kind), lambda context, builder, _, arguments: uncount(context, builder, arguments[0], kind)
