"""A tally: one small counter for each member of a `Bits`, stored bit-sliced.

Slice k is the set of members whose counter has bit k set. A few vector instructions then step
hundreds of counters at once, or find the smallest.
"""

from typing import Any

from numba import types
from numba.core import cgutils

from qgpipe.search.primitives.bits import (
    WORD,
    Bits,
    Builder,
    Value,
    call,
    complement,
    primitive,
    splat,
)


def tally_type(bits: Bits, limit: int) -> Any:
    """The numba type of counters that stay below `limit`."""
    return types.UniTuple(bits, (limit - 1).bit_length())


@primitive(lambda like, value: like)
def uniform(builder: Builder, like: Value, value: Value) -> Value:
    """A tally as wide as `like` with every counter at `value`."""
    slices = []
    for power, old in enumerate(cgutils.unpack_tuple(builder, like)):
        bit = builder.and_(builder.lshr(value, WORD(power)), WORD(1))
        slices.append(splat(builder, builder.neg(bit), old))
    return cgutils.pack_array(builder, slices)


def _step(builder: Builder, tally: Value, members: Value, *, up: bool) -> Value:
    slices, carry = [], members
    for old in cgutils.unpack_tuple(builder, tally):
        slices.append(builder.xor(old, carry))
        carry = builder.and_(carry, old if up else complement(builder, old))
    return cgutils.pack_array(builder, slices)


@primitive(lambda tally, members: tally)
def incremented(builder: Builder, tally: Value, members: Value) -> Value:
    """The tally with one more for each of `members`; counters wrap around."""
    return _step(builder, tally, members, up=True)


@primitive(lambda tally, members: tally)
def decremented(builder: Builder, tally: Value, members: Value) -> Value:
    """The tally with one less for each of `members`; counters wrap around."""
    return _step(builder, tally, members, up=False)


@primitive(lambda tally: tally.dtype)
def at_zero(builder: Builder, tally: Value) -> Value:
    """The members whose counter is 0."""
    union, *others = cgutils.unpack_tuple(builder, tally)
    for other in others:
        union = builder.or_(union, other)
    return complement(builder, union)


def _narrow(builder: Builder, preferences: list[Value], among: Value) -> Value:
    """Keep the members in each preferred set, last set first, unless that would keep none.

    Each word is narrowed on its own and notes what it missed, so that words are compared once.
    """
    zero, words = among.type(None), among.type.count
    is_vacant = builder.icmp_unsigned("==", among, zero)
    missed = builder.select(is_vacant, among.type([1 << len(preferences)] * words), zero)
    for power, preferred in reversed(list(enumerate(preferences))):
        kept = builder.and_(among, preferred)
        misses = builder.icmp_unsigned("==", kept, zero)
        among = builder.select(misses, among, kept)
        missed = builder.or_(missed, builder.select(misses, among.type([1 << power] * words), zero))
    best = call(builder, f"llvm.vector.reduce.umin.v{words}i64", WORD, missed)
    is_best = builder.icmp_unsigned("==", missed, splat(builder, best, among))
    return builder.select(is_best, among, zero)


@primitive(lambda tally, among: among)
def smallest(builder: Builder, tally: Value, among: Value) -> Value:
    """The members of `among` with the smallest counter."""
    slices = cgutils.unpack_tuple(builder, tally)
    return _narrow(builder, [complement(builder, ones) for ones in slices], among)


@primitive(lambda tally, among: among)
def largest(builder: Builder, tally: Value, among: Value) -> Value:
    """The members of `among` with the largest counter."""
    return _narrow(builder, cgutils.unpack_tuple(builder, tally), among)
