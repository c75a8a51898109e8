"""A row of 512 bits as one value in numba, with &, |, ^ and ~.

It is one of LLVM's portable vectors, so each operation is one instruction with AVX-512, two with AVX2 and four
with NEON. In an array, a row is `WORDS` words along the last axis.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH
from driven_tracers.model.engine.kernels.intrinsics import broadcast, row_at

WORDS = MULTISPIN_WIDTH // 64
_VECTOR = ir.VectorType(ir.IntType(64), WORDS)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__("Row")


_ROW = _RowType()


@intrinsic
def get(_typing: Any, array: Any, index: Any) -> Any:
    """Row number `index` of a contiguous array, counted through all its other axes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(row_at(context, builder, signature, args[0], args[1], WORDS), align=8)

    return (_ROW(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def put(_typing: Any, array: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], row_at(context, builder, signature, args[0], args[1], WORDS), align=8)

    return (types.none(array, types.intp, _ROW), emit) if array.layout == "C" else None


@intrinsic
def every(_typing: Any, word: Any) -> Any:
    """A row with this word throughout."""
    return _ROW(types.uint64), lambda _context, builder, _signature, args: broadcast(builder, args[0], WORDS)


@intrinsic
def ones(_typing: Any, row: Any) -> Any:
    """The number of bits set."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        counts = builder.call(_declared(builder, "llvm.ctpop", _VECTOR), args)
        return builder.call(_declared(builder, "llvm.vector.reduce.add", ir.IntType(64)), [counts])

    return types.int64(_ROW), emit


@intrinsic
def has_any(_typing: Any, row: Any) -> Any:
    """Whether a bit is set."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        words = builder.bitcast(builder.icmp_unsigned("!=", args[0], _VECTOR(None)), ir.IntType(WORDS))
        return builder.icmp_unsigned("!=", words, words.type(0))

    return types.boolean(_ROW), emit


def _declared(builder: Any, name: str, result: Any) -> Any:
    name = f"{name}.v{WORDS}i64"
    return builder.module.globals.get(name) or ir.Function(builder.module, ir.FunctionType(result, [_VECTOR]), name)


def _define(operation: Any, in_place: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        return _ROW(_ROW, _ROW), lambda _context, builder, _signature, args: getattr(builder, instruction)(*args)

    for symbol in (operation, in_place):
        overload(symbol)(lambda left, right: (lambda left, right: apply(left, right)) if left == _ROW else None)


def _register() -> None:
    """This is a function so that the cache of kernels sees a change to it."""
    register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
    _define(operator.and_, operator.iand, "and_")
    _define(operator.or_, operator.ior, "or_")
    _define(operator.xor, operator.ixor, "xor")
    overload(operator.invert)(lambda row: (lambda row: row ^ every(-1)) if row == _ROW else None)


_register()
