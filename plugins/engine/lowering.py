"""Teaches Numba to read records: `cell.soc`, `cells[i]`, `for cell in cells`, `call(dt_s)`.

Every view is the same four words, and none counts references. Each field has an alias class of
its own, which is what lets LLVM vectorise a loop over rows without run-time checks.
"""

import hashlib
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import signature
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from .records import REFERENCE, Field, Kind, Row, Rows, describe, layout

BUFFERS = 4  # constants and state, of a pack and of a job that runs on it
LINKS = types.CPointer(types.int64)
SIGNATURE = types.void(LINKS, types.int64, types.float64)
I64, F64 = ir.IntType(64), ir.DoubleType()


def _label(record: type) -> str:
    return f"{record.__name__}_{hashlib.sha256(describe(record).encode()).hexdigest()[:10]}"


class View(types.Type):
    pass


class RecordView(View):
    def __init__(self, record: type) -> None:
        self.record = record
        super().__init__(_label(record))


class RowsView(View, types.IterableType):
    def __init__(self, record: type) -> None:
        self.record = record
        super().__init__(f"Rows_{_label(record)}")

    @property
    def iterator_type(self) -> Any:
        return RowsIterator(self)


class FloatsView(View):
    """A contiguous array, or with `alias` a vector field, whose items lie one column apart."""

    def __init__(self, alias: str = "") -> None:
        self.alias = alias
        super().__init__(f"Floats_{alias}")


class CallView(View, types.Callable):
    def __init__(self) -> None:
        super().__init__("Call")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return signature(types.void, types.float64, recvr=self)

    def get_call_signatures(self) -> Any:
        return [signature(types.void, types.float64)], False

    def get_impl_key(self, sig: Any) -> Any:
        return CallView


class RowsIterator(types.SimpleIteratorType):
    def __init__(self, rows: RowsView) -> None:
        self.rows = rows
        super().__init__(f"iter({rows})", RecordView(rows.record))


@register_model(RecordView)
@register_model(RowsView)
@register_model(FloatsView)
@register_model(CallView)
class ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        words = [("at", types.CPointer(types.float64)), ("count", types.int64)]
        super().__init__(manager, view, [*words, ("stride", types.int64), ("links", LINKS)])


@register_model(RowsIterator)
class IteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: RowsIterator) -> None:
        members = [("rows", iterator.rows), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, iterator, members)


def view_type(value: Any) -> View:
    """The type under which a call's argument reaches its function."""
    if isinstance(value, Rows):
        return RowsView(value._record)
    return RecordView(value._rows._record if isinstance(value, Row) else type(value))


def _alias(field: Field) -> str:
    return f"{field.owner}.{field.name}"


def _field_type(field: Field) -> Any:
    if field.target:
        return (RecordView if field.kind is Kind.RECORD else RowsView)(field.target)
    return {
        Kind.FLOAT: types.float64,
        Kind.INT: types.int64,
        Kind.BOOL: types.boolean,
        Kind.VECTOR: FloatsView(_alias(field)),
        Kind.FLOATS: FloatsView(),
        Kind.CALL: CallView(),
    }[field.kind]


@infer_getattr
class RecordFields(AttributeTemplate):
    key = RecordView

    def generic_resolve(self, view: RecordView, name: str) -> Any:
        field = layout(view.record).get(name)
        return field and _field_type(field)


@infer_getattr
class Columns(AttributeTemplate):
    key = RowsView

    def generic_resolve(self, view: RowsView, name: str) -> Any:
        field = layout(view.record).get(name)
        return FloatsView() if field and field.kind is Kind.FLOAT else None


AT, COUNT, STRIDE, LINKED = range(4)


def _view(builder: Any, *words: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, words)


def _moved(builder: Any, view: Any, steps: Any, stride: Any = None) -> Any:
    """The same view, starting `steps` strides (or else numbers) further on."""
    steps = steps if stride is None else builder.mul(steps, stride)
    at = builder.gep(builder.extract_value(view, AT), [steps], inbounds=True)
    return builder.insert_value(view, at, AT)


def _slot(builder: Any, view: Any, slot: int, kind: Any = F64) -> Any:
    moved = _moved(builder, view, I64(slot), builder.extract_value(view, STRIDE))
    return builder.bitcast(builder.extract_value(moved, AT), kind.as_pointer())


def _tagged(builder: Any, instruction: Any, alias: str) -> Any:
    if alias:
        node = builder.module.add_metadata
        kind = node([alias, node(["cellwarden"]), I64(0)])
        instruction.set_metadata("tbaa", node([kind, kind, I64(0)]))
    return instruction


def _constant(builder: Any, pointer: Any) -> Any:
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _resolve(builder: Any, links: Any, where: Any, count: Any, stride: Any) -> Any:
    buffer = _constant(builder, builder.gep(links, [builder.urem(where, I64(BUFFERS))]))
    start = builder.inttoptr(buffer, F64.as_pointer())
    at = builder.gep(start, [builder.udiv(where, I64(BUFFERS))], inbounds=True)
    return _view(builder, at, count, stride, links)


def _follow(builder: Any, view: Any, slot: int) -> Any:
    words = (_constant(builder, _slot(builder, view, slot + k, I64)) for k in range(REFERENCE))
    return _resolve(builder, builder.extract_value(view, LINKED), *words)


@lower_getattr_generic(RecordView)
def _get_field(context: Any, builder: Any, kind: RecordView, view: Any, name: str) -> Any:
    field = layout(kind.record)[name]
    if field.kind is Kind.VECTOR:
        items = builder.insert_value(view, _slot(builder, view, field.slot), AT)
        return builder.insert_value(items, I64(field.size), COUNT)
    if field.size == REFERENCE:
        return _follow(builder, view, field.slot)
    pointer = _slot(builder, view, field.slot, F64 if field.kind is Kind.FLOAT else I64)
    value = _tagged(builder, builder.load(pointer), _alias(field))
    return builder.icmp_signed("!=", value, I64(0)) if field.kind is Kind.BOOL else value


@lower_setattr_generic(RecordView)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    field = layout(sig.args[0].record)[name]
    value = context.cast(builder, args[1], sig.args[1], _field_type(field))
    value = builder.zext(value, I64) if field.kind is Kind.BOOL else value
    pointer = _slot(builder, args[0], field.slot, value.type)
    _tagged(builder, builder.store(value, pointer), _alias(field))


@lower_getattr_generic(RowsView)
def _get_column(context: Any, builder: Any, kind: RowsView, view: Any, name: str) -> Any:
    return builder.insert_value(view, _slot(builder, view, layout(kind.record)[name].slot), AT)


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda view: types.int64 if isinstance(view, RowsView | FloatsView) else None


@lower_builtin(len, RowsView)
@lower_builtin(len, FloatsView)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.extract_value(args[0], COUNT)


@type_callable(operator.getitem)
def _type_item(context: Any) -> Any:
    def typer(view: Any, index: Any) -> Any:
        if isinstance(view, RowsView | FloatsView) and isinstance(index, types.Integer):
            item = RecordView(view.record) if isinstance(view, RowsView) else types.float64
            return signature(item, view, types.int64)
        return None

    return typer


@type_callable(operator.setitem)
def _type_assignment(context: Any) -> Any:
    def typer(view: Any, index: Any, value: Any) -> Any:
        if isinstance(view, FloatsView) and isinstance(index, types.Integer):
            return signature(types.void, view, types.int64, types.float64)
        return None

    return typer


@lower_builtin(operator.getitem, RowsView, types.int64)
def _get_row(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _moved(builder, *args)


def _item(builder: Any, kind: FloatsView, view: Any, index: Any) -> Any:
    stride = builder.extract_value(view, STRIDE) if kind.alias else None
    return builder.extract_value(_moved(builder, view, index, stride), AT)


@lower_builtin(operator.getitem, FloatsView, types.int64)
def _get_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _tagged(builder, builder.load(_item(builder, sig.args[0], *args)), sig.args[0].alias)


@lower_builtin(operator.setitem, FloatsView, types.int64, types.float64)
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    pointer = _item(builder, sig.args[0], *args[:2])
    _tagged(builder, builder.store(args[2], pointer), sig.args[0].alias)
    return context.get_dummy_value()


@lower_builtin("getiter", RowsView)
def _iterate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _view(builder, args[0], cgutils.alloca_once_value(builder, I64(0)))


@lower_builtin("iternext", RowsIterator)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next_row(context: Any, builder: Any, sig: Any, args: Any, result: Any) -> None:
    rows, counter = builder.extract_value(args[0], 0), builder.extract_value(args[0], 1)
    index = builder.load(counter)
    result.set_valid(builder.icmp_signed("<", index, builder.extract_value(rows, COUNT)))
    result.yield_(_moved(builder, rows, index))
    builder.store(builder.add(index, I64(1), flags=["nsw"]), counter)


@lower_builtin(CallView, CallView, types.float64)
def _call(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    link, arguments, links = (builder.extract_value(args[0], k) for k in (COUNT, STRIDE, LINKED))
    with builder.if_then(builder.icmp_signed("!=", link, I64(0))):
        entry = ir.FunctionType(ir.VoidType(), [links.type, I64, F64]).as_pointer()
        address = _constant(builder, builder.gep(links, [link]))
        builder.call(builder.inttoptr(address, entry), [links, arguments, args[1]])
    return context.get_dummy_value()


def unpacker(views: tuple[View, ...]) -> Any:
    """A compiled function that turns an entry's raw arguments into `(*views, dt_s)`."""
    result = types.Tuple([*views, types.float64])

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        references = _resolve(builder, args[0], args[1], I64(1), I64(1))
        values = [_follow(builder, references, REFERENCE * k) for k in range(len(views))]
        return context.make_tuple(builder, result, [*values, args[2]])

    @intrinsic
    def unpack(context: Any, links: Any, where: Any, dt_s: Any) -> Any:
        return result(*SIGNATURE.args), emit

    return unpack
