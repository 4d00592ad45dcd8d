"""Sixteen designs side by side, as one number.

A step depends on the one before, so kernels gain their speed across designs. In compiled code a `Lanes` value is a
SIMD vector that takes part in ordinary arithmetic, and a `Block` is a record whose `Lanes` fields are read and
assigned like attributes. A kernel therefore reads like the rule for one design. No arithmetic mixes the lanes of
different designs, so a design's result never depends on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_cast, models, register_model, type_callable
from numpy.typing import NDArray

from explorer.compiled.jit import inlined

WIDTH = 16
_CACHE_LINE = 64


class _LanesField:
    """Marks a block's field as one float for each design."""


Lanes: Any = _LanesField
Blocks = NDArray[np.void]  # What `Block.allocate` returns.


class Block:
    """Declares a record for `WIDTH` designs. Fields that are not `Lanes` are shared by them."""

    @classmethod
    def allocate(cls, *shape: int) -> Blocks:
        """Zeroed records, each starting on a cache line."""
        if "_dtype" not in vars(cls):
            hints = sorted(get_type_hints(cls, include_extras=True).items(), key=lambda hint: hint[1] is not Lanes)
            fields = np.dtype([(name, _storage(hint)) for name, hint in hints], align=True)
            padding = [("padding", "u1", (_CACHE_LINE - fields.itemsize % _CACHE_LINE,))]
            padded = [(name, fields[name]) for name, _ in hints] + (padding if fields.itemsize % _CACHE_LINE else [])
            cls._dtype = np.dtype(padded, align=True)  # type: ignore[attr-defined]
        dtype = vars(cls)["_dtype"]
        size = int(np.prod(shape)) * dtype.itemsize
        memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
        skip = -memory.ctypes.data % _CACHE_LINE
        return memory[skip : skip + size].view(dtype).reshape(shape)


def _storage(hint: Any) -> Any:
    """A field annotated `Annotated[Array, (dtype, shape)]` is an array inside the record."""
    return (np.float64, (WIDTH,)) if hint is Lanes else getattr(hint, "__metadata__", [hint])[0]


def fill(blocks: Blocks, **fields: Any) -> None:
    """Set `Lanes` fields from one value for each design, and shared ones to the most that any design needs."""
    for name, values in fields.items():
        field = blocks[name]
        if np.ndim(values) == 0:
            field[...] = values
        else:
            by_block = np.reshape(values, (len(blocks), WIDTH))
            field[...] = by_block if field.ndim == 2 else by_block.max(axis=1)


class _Vector(types.Type):
    """The compiler's type for `Lanes`, and for the outcome of comparing them."""

    def __init__(self, element: str) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


class _Block(types.Type):
    def __init__(self, record: types.Record) -> None:
        self.record = record
        super().__init__(f"Block({record})")

    @property
    def key(self) -> types.Record:
        return self.record

    def field(self, name: str) -> types.Type:
        stored = self.record.typeof(name)
        return _FLOATS if stored == types.NestedArray(types.float64, (WIDTH,)) else stored


_FLOATS, _TRUTHS = _Vector("float"), _Vector("truth")
_DOUBLES, _INTEGERS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _DOUBLES if vector == _FLOATS else ir.VectorType(ir.IntType(1), WIDTH))


@register_model(_Block)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: _Block) -> None:
        super().__init__(manager, block, manager.lookup(block.record).get_value_type())


def _repeated(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


@lower_cast(types.Number, _Vector)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeated(builder, context.cast(builder, value, source, types.float64))


def _generator(emit: Callable[..., Any], kinds: tuple[Any, ...]) -> Callable[..., Any]:
    """Has `emit` write an operation in LLVM. A plain number stands for the same in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(context.cast(builder, *cast) for cast in zip(values, signature.args, kinds, strict=True))
        )

    return generate


def _primitive(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """A function for compiled code."""
    generate = _generator(emit, kinds)
    by_arity = (
        lambda typing, a: (result(a), generate),
        lambda typing, a, b: (result(a, b), generate),
        lambda typing, a, b, c: (result(a, b, c), generate),
    )
    return intrinsic(by_arity[len(kinds) - 1])


def _operator(symbol: Any, result: _Vector, emit: Callable[..., Any], kind: _Vector = _FLOATS) -> None:
    @type_callable(symbol)
    def typing(context: Any) -> Any:
        return lambda a, b: result if kind in (a, b) else None

    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        imputils.lower_builtin(symbol, *operands)(_generator(emit, (kind, kind)))


for _name in ("add", "sub", "mul", "truediv"):
    for _symbol in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _operator(_symbol, _FLOATS, getattr(ir.IRBuilder, f"f{_name.removeprefix('true')}"))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _operator(getattr(operator, _name), _TRUTHS, lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b))
_operator(operator.and_, _TRUTHS, ir.IRBuilder.and_, _TRUTHS)
_operator(operator.or_, _TRUTHS, ir.IRBuilder.or_, _TRUTHS)


def _on_bits(operation: Callable[..., Any]) -> Any:
    """An operation between the bits of each lane and an integer."""

    def emit(builder: Any, lanes: Any, integer: Any) -> Any:
        combined = operation(builder, builder.bitcast(lanes, _INTEGERS), _repeated(builder, integer))
        return builder.bitcast(combined, _DOUBLES)

    return _primitive(_FLOATS, emit, _FLOATS, types.int64)


def _extreme(name: str) -> Any:
    """Not a comparison and a selection, which LLVM would turn into masked stores: those are very slow on AMD."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES, _DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [a, b], fastmath=("nnan", "nsz"))

    return _primitive(_FLOATS, emit, _FLOATS, _FLOATS)


def _square_root(builder: Any, x: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{WIDTH}f64"), [x])


square_root = _primitive(_FLOATS, _square_root, _FLOATS)
same = _primitive(_FLOATS, lambda builder, number: number, _FLOATS)  # One number in every lane.
minimum, maximum = _extreme("minnum"), _extreme("maxnum")
where = _primitive(_FLOATS, ir.IRBuilder.select, _TRUTHS, _FLOATS, _FLOATS)
bits = _primitive(  # Bit `i` says whether the comparison holds in lane `i`.
    types.int64, lambda build, truths: build.zext(build.bitcast(truths, ir.IntType(WIDTH)), ir.IntType(64)), _TRUTHS
)
in_lane = _primitive(types.float64, ir.IRBuilder.extract_element, _FLOATS, types.int64)  # (lanes, lane)
with_lane = _primitive(  # (lanes, lane, number)
    _FLOATS, lambda build, lanes, lane, x: build.insert_element(lanes, x, lane), _FLOATS, types.int64, types.float64
)
lowest_bit = _primitive(types.int64, lambda builder, number: builder.cttz(number, ir.IntType(1)(1)), types.int64)
_and, _or = _on_bits(ir.IRBuilder.and_), _on_bits(ir.IRBuilder.or_)
_shift_left, _shift_right = _on_bits(ir.IRBuilder.shl), _on_bits(ir.IRBuilder.lshr)


def _signs(builder: Any, lanes: Any) -> Any:
    """Four lanes at a time, which is one instruction each with AVX2."""
    integers, found = builder.bitcast(lanes, _INTEGERS), ir.IntType(64)(0)
    for first in range(0, WIDTH, 4):
        four = builder.shuffle_vector(
            integers, integers, ir.VectorType(ir.IntType(32), 4)(list(range(first, first + 4)))
        )
        signs = builder.bitcast(builder.icmp_signed("<", four, four.type(None)), ir.IntType(4))
        found = builder.or_(found, builder.shl(builder.zext(signs, found.type), found.type(first)))
    return found


# Quicker than a comparison with zero. It reads the sign bit, so −0 counts as negative.
sign_bits = _primitive(types.int64, _signs, _FLOATS)


def _total(builder: Any, lanes: Any) -> Any:
    terms = [builder.extract_element(lanes, ir.IntType(32)(lane)) for lane in range(WIDTH)]
    while len(terms) > 1:
        terms = list(map(builder.fadd, terms[: len(terms) // 2], terms[len(terms) // 2 :]))
    return terms[0]


total = _primitive(types.float64, _total, _FLOATS)  # Of all lanes: only for numbers that belong to one design.


@inlined
def magnitude(x: Lanes) -> Lanes:
    return _and(x, 0x7FFF_FFFF_FFFF_FFFF)


@inlined
def clamp(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(x, low), high)


@inlined
def log2(x: Lanes) -> Lanes:
    """For x ≥ 0, to about 1e-12. Zero gives about −1023."""
    exponent = _or(_shift_right(x * 2**0.5, 52), 0x4330_0000_0000_0000) - (2.0**52 + 1023)
    mantissa = _or(_and(x * 2**0.5, 0x000F_FFFF_FFFF_FFFF), 0x3FF0_0000_0000_0000)
    ratio = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    square, series = ratio * ratio, same(0.0)
    for power in range(13, 0, -2):  # The series of artanh.
        series = series * square + 2 / np.log(2.0) / power
    return exponent + ratio * series


@inlined
def exp2(x: Lanes) -> Lanes:
    """To about 1e-12, for −1000 ≤ x ≤ 1000; beyond that, as at the bound."""
    x = clamp(x, -1000.0, 1000.0)
    biased = x + (1.5 * 2.0**52 + 1023)  # Rounds to a whole number, which then stands in the lowest bits.
    rest, series = (x - (biased - (1.5 * 2.0**52 + 1023))) * np.log(2.0), same(1.0)
    for power in range(10, 0, -1):
        series = 1.0 + series * (rest * (1 / power))
    return series * _shift_left(biased, 52)


def _accessor(access: Callable[..., Any], result: Any, *kinds: Any) -> Any:
    """A function of an array of shape (rows, WIDTH), a row and `kinds`. Unlike indexing, it checks nothing."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        row = builder.gep(data, [builder.mul(values[1], values[1].type(WIDTH))])
        rest = (context.cast(builder, *cast) for cast in zip(values[2:], signature.args[2:], kinds, strict=True))
        return access(builder, row, *rest)

    def typed(array: Any, *rest: Any) -> Any:
        fits = isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 2, "C")
        return (result(array, types.intp, *rest), generate) if fits else None

    by_arity = (
        lambda typing, array, row: typed(array),
        lambda typing, array, row, a: typed(array, a),
        lambda typing, array, row, a, b: typed(array, a, b),
    )
    return intrinsic(by_arity[len(kinds)])


def _whole(builder: Any, row: Any) -> Any:
    return builder.bitcast(row, _DOUBLES.as_pointer())


def _save(builder: Any, row: Any, lanes: Any) -> None:
    builder.store(lanes, _whole(builder, row), align=8)


def _set_one(builder: Any, row: Any, lane: Any, number: Any) -> None:
    builder.store(number, builder.gep(row, [lane]))


load = _accessor(lambda builder, row: builder.load(_whole(builder, row), align=8), _FLOATS)
save = _accessor(_save, types.void, _FLOATS)
one = _accessor(lambda builder, row, lane: builder.load(builder.gep(row, [lane])), types.float64, types.intp)
set_one = _accessor(_set_one, types.void, types.intp, types.float64)


def _stretch(typing: Any, array: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.load(_whole(builder, builder.gep(data, [values[1]])), align=8)

    return (_FLOATS(array, types.intp), generate) if array == types.float64[::1] else None


stretch: Any = intrinsic(_stretch)  # `WIDTH` numbers of a contiguous array from `first` on, unchecked.


def _as_copy(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # One aligned variable that cannot be optimised away makes LLVM align the whole frame. Otherwise the vectors that
    # do not fit into registers straddle cache lines and pages on the stack.
    anchor = cgutils.alloca_once(builder, ir.IntType(8))
    anchor.align = _CACHE_LINE
    builder.asm(ir.FunctionType(ir.VoidType(), [anchor.type]), "", "r", [anchor], side_effect=True)
    copy = builder.bitcast(
        cgutils.alloca_once(builder, _DOUBLES, -(-signature.args[0].size // (8 * WIDTH))), values[0].type
    )
    _copy_fields(context, builder, signature.args[0], values[0], copy)
    return copy


def _copy_fields(context: Any, builder: Any, record: types.Record, source: Any, target: Any) -> None:
    for name in (name for name in record.fields if name != "padding"):
        kind = _DOUBLES if _Block(record).field(name) == _FLOATS else context.get_data_type(record.typeof(name))
        ends = [cgutils.get_record_member(builder, end, record.offset(name), kind) for end in (source, target)]
        builder.store(builder.load(ends[0], align=1), ends[1], align=1)


def _put_back(context: Any, builder: Any, signature: Any, values: Any) -> None:
    _copy_fields(context, builder, signature.args[1], *values)


# An element of `Block.allocate`'s array, with its `Lanes` fields as attributes.
block: Any = intrinsic(lambda typing, record: (_Block(record)(record), lambda context, builder, _, values: values[0]))
# The same as a private copy, which lasts until `put_back(copy, element)`. Since nothing else can change it, the
# compiler keeps its fields in registers, and drops the branches on flags that the kernel has just set.
taken_out: Any = intrinsic(lambda typing, record: (_Block(record)(record), _as_copy))
put_back: Any = intrinsic(lambda typing, copy, record: (types.void(copy, record), _put_back))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Block

    def generic_resolve(self, block: _Block, name: str) -> Any:  # type: ignore[override]
        return block.field(name) if name in block.record.fields else None


def _field_address(builder: Any, block: _Block, record: Any, name: str) -> Any:
    return cgutils.get_record_member(builder, record, block.record.offset(name), _DOUBLES)


@imputils.lower_getattr_generic(_Block)
def _get_field(context: Any, builder: Any, block: _Block, record: Any, name: str) -> Any:
    if block.field(name) == _FLOATS:
        return builder.load(_field_address(builder, block, record, name), align=8)
    return context.get_getattr(block.record, name)(context, builder, block.record, record, name)


@imputils.lower_setattr_generic(_Block)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    block, given = signature.args
    if block.field(name) == _FLOATS:
        lanes = context.cast(builder, values[1], given, _FLOATS)
        builder.store(lanes, _field_address(builder, block, values[0], name), align=8)
    else:
        native = types.void(block.record, given)
        context.get_setattr(name, native)(builder, values)
