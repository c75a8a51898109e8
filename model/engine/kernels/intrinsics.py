"""The few operations that numba cannot express, chiefly on rows of 64 replicas with one bit of a word for each.

Those are written in LLVM's portable vector types, which become a few instructions with AVX-512, AVX2 or NEON.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from driven_tracers.model.engine.kernel_choice import SIMD_WIDTH


def row_at(context: Any, builder: Any, signature: Any, array: Any, index: Any, width: int = SIMD_WIDTH) -> Any:
    """A pointer to row number `index` of a contiguous array, as one vector."""
    array_type = signature.args[0]
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(array_type.dtype), width)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


def broadcast(builder: Any, value: Any, width: int = SIMD_WIDTH) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _resized(builder: Any, row: Any, kind: Any) -> Any:
    if row.type == kind:
        return row
    return (builder.zext if row.type.element.width < kind.element.width else builder.trunc)(row, kind)


def replica_bits(context: Any, builder: Any, word: Any, row_type: Any) -> Any:
    """A word as one truth value for each replica. AVX-512 has registers for that. Elsewhere LLVM would move the bits
    one by one, so each replica is given its part of the word and tests its own bit."""
    if "+avx512bw" in context.codegen().magic_tuple()[2]:
        return builder.bitcast(word, ir.VectorType(ir.IntType(1), SIMD_WIDTH))
    width = row_type.element.width
    parts = builder.bitcast(word, ir.VectorType(row_type.element, SIMD_WIDTH // width))
    which = ir.VectorType(ir.IntType(32), SIMD_WIDTH)([replica // width for replica in range(SIMD_WIDTH)])
    own = builder.and_(
        builder.shuffle_vector(parts, parts, which), row_type([1 << n % width for n in range(SIMD_WIDTH)])
    )
    return builder.icmp_unsigned("!=", own, row_type(None))


@intrinsic
def simd_open(_typing: Any, heights: Any, behind: Any, ahead: Any, seam: Any) -> Any:
    """A word whose bit r is `heights[ahead, r] + seam != heights[behind, r]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low, high = (builder.load(row_at(context, builder, signature, args[0], i), align=1) for i in args[1:3])
        seams = broadcast(builder, args[3])
        return builder.bitcast(builder.icmp_unsigned("!=", builder.add(high, seams), low), ir.IntType(SIMD_WIDTH))

    return types.uint64(heights, types.intp, types.intp, heights.dtype), emit


@intrinsic
def simd_shift(_typing: Any, heights: Any, particle: Any, right: Any, left: Any) -> Any:
    """Add bit r of `right` to `heights[particle, r]`, and take bit r of `left` from it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = row_at(context, builder, signature, args[0], args[1])
        row = builder.load(pointer, align=1)
        up, down = (builder.zext(replica_bits(context, builder, word, row.type), row.type) for word in args[2:])
        builder.store(builder.sub(builder.add(row, up), down), pointer, align=1)

    return types.none(heights, types.intp, types.uint64, types.uint64), emit


def mask_side(bits: int) -> int:
    """A mask of so many bits has one for each pair of gaps below this: bit `side` × right gap + left gap."""
    return math.isqrt(bits)


@intrinsic
def simd_hop(
    _typing: Any,
    heights: Any,
    behind: Any,
    particle: Any,
    ahead: Any,
    seam_behind: Any,
    seam_ahead: Any,
    coins: Any,
    right: Any,
    left: Any,
) -> Any:
    """By bit r of `coins`, replica r's particle tries the right or the left. It hops if that side's mask has the bit
    for its pair of gaps."""
    side = mask_side(right.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = [row_at(context, builder, signature, args[0], index) for index in args[1:4]]
        low, own, high = (builder.load(pointer, align=1) for pointer in pointers)
        row, widest = own.type, own.type([side - 1] * SIMD_WIDTH)

        def gap(first: Any, second: Any, seam: Any) -> Any:
            holes = builder.sub(builder.add(second, broadcast(builder, seam)), first)
            return builder.select(builder.icmp_unsigned("<", holes, widest), holes, widest)

        bit = builder.add(builder.mul(gap(own, high, args[5]), row([side] * SIMD_WIDTH)), gap(low, own, args[4]))
        heads = replica_bits(context, builder, args[6], row)
        masks = builder.select(heads, *(broadcast(builder, mask) for mask in args[7:]))
        shifted = _resized(builder, builder.lshr(masks, _resized(builder, bit, masks.type)), row)
        hops = builder.and_(shifted, row([1] * SIMD_WIDTH))
        builder.store(builder.select(heads, builder.add(own, hops), builder.sub(own, hops)), pointers[1], align=1)

    return types.none(heights, *[types.intp] * 3, heights.dtype, heights.dtype, types.uint64, right, right), emit


@intrinsic
def popcount(_typing: Any, word: Any) -> Any:
    """The number of bits set."""
    return types.int64(types.uint64), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@intrinsic
def either(_typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, marked as unpredictable so that LLVM does not turn it into a branch."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(types.boolean, yes, yes), emit


@intrinsic
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The number of the lowest bit that is set."""
    return types.int64(types.uint64), lambda _context, builder, _types, args: builder.cttz(args[0], ir.IntType(1)(1))


@intrinsic
def scale_word(_typing: Any, word: Any, size: Any) -> Any:
    """The whole part of `size` × word/2⁶⁴, and its fraction as a word. Both are uniform, to `size`/2⁶⁴."""
    result = types.Tuple((types.int64, types.uint64))

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        product = builder.mul(*(builder.zext(value, ir.IntType(128)) for value in args))
        halves = builder.lshr(product, ir.IntType(128)(64)), product
        return context.make_tuple(builder, result, [builder.trunc(half, ir.IntType(64)) for half in halves])

    return result(types.uint64, types.int64), emit
