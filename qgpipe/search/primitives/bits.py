"""`Bits`: a set of small integers that compiled code holds in vector registers.

It has `&`, `|`, `^`, `~`, truth and iteration in ascending order. All is generic LLVM IR, which
becomes AVX-512, AVX2, NEON or plain words, as the CPU allows.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WORD = ir.IntType(64)
Builder = Any
Value = Any


class Bits(types.IterableType):
    """The numba type of a subset of range(capacity), where capacity is a power of 2."""

    def __init__(self, capacity: int) -> None:
        self.words = max(capacity // 64, 1)
        super().__init__(f"Bits({64 * self.words})")

    @property
    def iterator_type(self) -> "_Members":
        return _Members(self)


class _Members(types.SimpleIteratorType):
    def __init__(self, bits: Bits) -> None:
        self.bits = bits
        super().__init__(f"Members({bits})", types.int64)


@register_model(Bits)
class _BitsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bits: Bits) -> None:
        super().__init__(manager, bits, ir.VectorType(WORD, bits.words))


@register_model(_Members)
class _MembersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, members: _Members) -> None:
        super().__init__(manager, members, ir.VectorType(WORD, members.bits.words).as_pointer())


def primitive(result: Callable[..., Any]) -> Callable[[Callable[..., Value]], Any]:
    """Make `emit(builder, *values)` callable from compiled code; `result` gives its type."""

    def register(emit: Callable[..., Value]) -> Any:
        type_callable(emit)(lambda context: result)
        lower_builtin(emit, types.VarArg(types.Any))(
            lambda context, builder, signature, values: emit(builder, *values)
        )
        return emit

    return register


def call(builder: Builder, name: str, result: ir.Type, *values: Value) -> Value:
    """Call a function of LLVM's or of the C library."""
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def shuffle(builder: Builder, left: Value, right: Value, lanes: Iterable[int]) -> Value:
    order = list(lanes)
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(order))(order))


def splat(builder: Builder, word: Value, like: Value) -> Value:
    single = builder.insert_element(like.type(None), word, WORD(0))
    return shuffle(builder, single, single, [0] * like.type.count)


def _constant(like: Value, word: int) -> Value:
    return like.type([word] * like.type.count)


def complement(builder: Builder, bits: Value) -> Value:
    return builder.xor(bits, _constant(bits, -1))


def _lanes(builder: Builder, flags: Value) -> Value:
    """A vector of comparisons as the bits of one integer."""
    lanes = builder.bitcast(flags, ir.IntType(flags.type.count))
    return builder.zext(lanes, WORD) if flags.type.count < 64 else lanes


def _occupied_words(builder: Builder, bits: Value) -> Value:
    return _lanes(builder, builder.icmp_unsigned("!=", bits, bits.type(None)))


def is_occupied(builder: Builder, bits: Value) -> Value:
    return cgutils.is_not_null(builder, _occupied_words(builder, bits))


def _lowest(builder: Builder, word: Value) -> Value:
    return builder.trunc(builder.cttz(word, cgutils.true_bit), WORD)


def _word_counts(builder: Builder, bits: Value) -> Value:
    return call(builder, f"llvm.ctpop.v{bits.type.count}i64", bits.type, bits)


def _same(bits: Any) -> Any:
    return bits if isinstance(bits, Bits) else None


@primitive(_same)
def nothing(builder: Builder, like: Value) -> Value:
    """The empty set, as wide as `like`."""
    return like.type(None)


@primitive(lambda like, member: like)
def only(builder: Builder, like: Value, member: Value) -> Value:
    """The set of one member, as wide as `like`."""
    member = builder.zext(member, WORD)
    bit = splat(builder, builder.shl(WORD(1), builder.and_(member, WORD(63))), like)
    if like.type.count == 1:
        return bit
    word = splat(builder, builder.lshr(member, WORD(6)), like)
    is_home = builder.icmp_unsigned("==", word, like.type(list(range(like.type.count))))
    return builder.select(is_home, bit, like.type(None))


@primitive(lambda like, size: like)
def first_few(builder: Builder, like: Value, size: Value) -> Value:
    """The set range(size), as wide as `like`."""
    starts = like.type(list(range(0, 64 * like.type.count, 64)))
    left = builder.sub(splat(builder, size, like), starts)
    word = complement(builder, builder.shl(_constant(like, -1), left))
    word = builder.select(builder.icmp_signed(">", left, _constant(like, 0)), word, like.type(None))
    is_full = builder.icmp_signed(">", left, _constant(like, 63))
    return builder.select(is_full, _constant(like, -1), word)


@primitive(lambda bits: types.int64)
def first(builder: Builder, bits: Value) -> Value:
    """The smallest member of a set that has one."""
    index = _lowest(builder, _occupied_words(builder, bits)) if bits.type.count > 1 else WORD(0)
    bit = _lowest(builder, builder.extract_element(bits, index))
    return builder.add(builder.shl(index, WORD(6)), bit)


@primitive(lambda bits: types.int64)
def count(builder: Builder, bits: Value) -> Value:
    """The number of members."""
    name = f"llvm.vector.reduce.add.v{bits.type.count}i64"
    return call(builder, name, WORD, _word_counts(builder, bits))


def _nth_in_word(context: Any, builder: Builder, word: Value, rank: Value) -> Value:
    if "+bmi2" in context.codegen().magic_tuple()[2]:
        bit = call(builder, "llvm.x86.bmi.pdep.64", WORD, builder.shl(WORD(1), rank), word)
        return _lowest(builder, bit)
    left = cgutils.alloca_once_value(builder, word)
    with cgutils.for_range(builder, rank):
        word = builder.load(left)
        builder.store(builder.and_(word, builder.sub(word, WORD(1))), left)
    return _lowest(builder, builder.load(left))


@intrinsic
def nth(typing_context: Any, bits: Any, rank: Any) -> Any:
    """The member that has `rank` smaller ones."""

    def emit(context: Any, builder: Builder, signature: Any, values: Any) -> Value:
        bits, rank = values
        words, index = bits.type.count, WORD(0)
        if words > 1:
            totals = counts = _word_counts(builder, bits)
            for step in (1 << power for power in range(words.bit_length() - 1)):
                lanes = range(words - step, 2 * words - step)
                totals = builder.add(totals, shuffle(builder, bits.type(None), totals, lanes))
            beyond = builder.icmp_signed(">", totals, splat(builder, rank, bits))
            index = _lowest(builder, _lanes(builder, beyond))
            rank = builder.sub(rank, builder.extract_element(builder.sub(totals, counts), index))
        bit = _nth_in_word(context, builder, builder.extract_element(bits, index), rank)
        return builder.add(builder.shl(index, WORD(6)), bit)

    return types.int64(bits, types.int64), emit


def _define_operator(method: str, *operations: Any) -> None:
    for operation in operations:
        type_callable(operation)(lambda context: lambda a, b: _same(a) if a == b else None)
        lower_builtin(operation, Bits, Bits)(
            lambda context, builder, signature, values: getattr(builder, method)(*values)
        )


_define_operator("and_", operator.and_, operator.iand)
_define_operator("or_", operator.or_, operator.ior)
_define_operator("xor", operator.xor, operator.ixor)
type_callable(operator.invert)(lambda context: _same)
lower_builtin(operator.invert, Bits)(lambda _, builder, __, values: complement(builder, *values))
type_callable(bool)(lambda context: lambda bits: types.boolean if _same(bits) else None)
lower_builtin(bool, Bits)(lambda _, builder, __, values: is_occupied(builder, *values))


@lower_builtin("getiter", Bits)
def _start_iteration(context: Any, builder: Builder, signature: Any, values: Any) -> Value:
    return cgutils.alloca_once_value(builder, values[0])


@lower_builtin("iternext", _Members)
@iternext_impl(RefType.UNTRACKED)
def _next_member(context: Any, builder: Builder, signature: Any, values: Any, result: Any) -> None:
    left = builder.load(values[0])
    occupied = is_occupied(builder, left)
    result.set_valid(occupied)
    with builder.if_then(occupied):
        member = first(builder, left)
        result.yield_(member)
        if left.type.count == 1:
            left = builder.and_(left, builder.add(left, _constant(left, -1)))
        else:
            left = builder.xor(left, only(builder, left, member))
        builder.store(left, values[0])
