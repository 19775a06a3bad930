"""Turns a small NumPy function into straight-line Python over floats, by watching it run once.

One agent's round is some thirty NumPy calls on a handful of numbers. A process that has just been switched
in finds NumPy's code out of every cache, and each call then costs more than all its arithmetic. So the
function is called once on symbols, which record what is done to them, and the record becomes a function on
packed floats. It does the same operations in the same order, so it gives the same bits, and each update
rule is still written once.
"""

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array

MOST_OPERATIONS = 2500
"""Past this, NumPy is the faster again."""

Packed = Callable[..., bytes]
"""A function whose arguments and result are float64 arrays as bytes."""

ArrayFunction = Callable[..., Iterable[Array]]
Shapes = Sequence[tuple[int, ...]]

_EXPRESSIONS: dict[Any, str] = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "{0} * {1}",
    np.true_divide: "{0} / {1}",
    np.negative: "-{0}",
    np.square: "{0} * {0}",
    np.absolute: "abs({0})",
    np.maximum: "{1} if {0} < {1} else {0}",
    np.minimum: "{1} if {0} > {1} else {0}",
    np.greater: "{0} > {1}",
    np.sqrt: "sqrt({0})",
    # The math module rounds these differently from NumPy.
    **{function: f"float(np.{function.__name__}({{0}}))" for function in (np.exp, np.log, np.log1p, np.tanh)},
}


def on_bytes(function: ArrayFunction, shapes: Shapes) -> Packed:
    """`function` as it is, behind the interface that `unrolled` has."""

    def packed(*buffers: bytes) -> bytes:
        arguments = [np.ndarray(shape, float, buffer) for shape, buffer in zip(shapes, buffers, strict=True)]
        return b"".join([part.tobytes() for part in function(*arguments)])

    return packed


def unrolled(function: ArrayFunction, shapes: Shapes) -> Packed | None:
    """None if the function is too large, branches on its numbers, or uses an operation that is not listed here."""
    if sum(map(math.prod, shapes)) > MOST_OPERATIONS / 4:
        return None
    tape = _Tape()
    arguments = [tape.argument(shape) for shape in shapes]
    try:
        results = [number for part in function(*arguments) for number in np.asarray(part).flat]
    except _Untraceable:
        return None
    scope: dict[str, Any] = {"np": np, "sqrt": math.sqrt, "inf": math.inf, "slow": on_bytes(function, shapes)}
    scope["pack"] = struct.Struct(f"{len(results)}d").pack
    scope |= {f"unpack{k}": struct.Struct(f"{argument.size}d").unpack_from for k, argument in enumerate(arguments)}
    exec(tape.source(arguments, results), scope)  # The source holds only our operators, and numbers.
    packed: Packed = scope["packed"]
    return packed


class _Untraceable(Exception):
    pass


class _Symbol:
    def __init__(self, name: str, expression: str = "", operands: Sequence[object] = ()) -> None:
        self.name, self.expression, self.operands = name, expression, operands

    def _refuse(self, *others: object) -> Any:
        raise _Untraceable

    __bool__ = __float__ = __lt__ = __gt__ = __le__ = __ge__ = __add__ = __radd__ = __mul__ = __rmul__ = _refuse


class _Tape:
    def __init__(self) -> None:
        self._symbols: list[_Symbol] = []

    def record(self, expression: str, *operands: object) -> _Symbol:
        if len(self._symbols) > MOST_OPERATIONS:
            raise _Untraceable
        self._symbols.append(_Symbol(f"v{len(self._symbols)}", expression, operands))
        return self._symbols[-1]

    def argument(self, shape: tuple[int, ...]) -> "_Symbols":
        return _Symbols.of(np.array([self.record("") for _ in range(math.prod(shape))], object).reshape(shape), self)

    def source(self, arguments: Sequence[Array], results: Sequence[object]) -> str:
        """What is used once is written in place, and what is never used is left out."""
        uses = Counter(results)
        for symbol in reversed(self._symbols):
            for k, operand in enumerate(symbol.operands if uses[symbol] else ()):
                uses[operand] += symbol.expression.count(f"{{{k}}}")
        texts: dict[object, str] = {}

        def text(operand: Any) -> str:
            return texts.get(operand, operand.name) if isinstance(operand, _Symbol) else f"({float(operand)!r})"

        names = ", ".join(f"b{k}" for k in range(len(arguments)))
        lines = [
            f"[{', '.join(map(text, array.flat))}] = unpack{k}(b{k})"
            for k, array in enumerate(arguments)
            if any(uses[symbol] for symbol in array.flat)
        ]
        for symbol in self._symbols:
            if symbol.expression and uses[symbol]:
                expression = symbol.expression.format(*map(text, symbol.operands))
                if uses[symbol] == 1 and len(expression) < 200:
                    texts[symbol] = f"({expression})"
                else:
                    lines.append(f"{symbol.name} = {expression}")
        lines.append(f"return pack({', '.join(map(text, results))})")
        # Where NumPy gives infinity or NaN, Python raises.
        body = ["try:", *(f"  {line}" for line in lines), f"except (ArithmeticError, ValueError): return slow({names})"]
        return "\n  ".join([f"def packed({names}):", *body])


class _Symbols(np.ndarray[Any, np.dtype[Any]]):
    """An array of symbols. NumPy does the indexing and broadcasting, and arithmetic goes on the tape."""

    tape: _Tape

    @staticmethod
    def of(array: Any, tape: _Tape) -> "_Symbols":
        symbols = np.asarray(array, dtype=object).view(_Symbols)
        symbols.tape = tape
        return symbols

    def __array_finalize__(self, source: Any) -> None:
        self.tape = getattr(source, "tape", None)  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.power and np.ndim(inputs[1]) == 0 and inputs[1] == 2:
            ufunc, inputs = np.square, inputs[:1]
        if method != "__call__" or options or ufunc not in _EXPRESSIONS:
            raise _Untraceable
        each = np.frompyfunc(lambda *operands: self.tape.record(_EXPRESSIONS[ufunc], *operands), len(inputs), 1)
        return self.of(each(*map(np.asarray, inputs)), self.tape)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.bincount:
            cells, weights, size = arguments
            totals: list[object] = [0.0] * size
            for cell, weight in zip(cells, np.asarray(weights), strict=True):
                totals[cell] = self.tape.record(_EXPRESSIONS[np.add], totals[cell], weight)
            return self.of(totals, self.tape)
        if function is np.where and isinstance(arguments[0], _Symbols):
            choose = np.frompyfunc(lambda *operands: self.tape.record("{1} if {0} else {2}", *operands), 3, 1)
            return self.of(choose(*map(np.asarray, arguments)), self.tape)
        if function not in (np.concatenate, np.where, np.broadcast_to):  # These only move symbols about.
            raise _Untraceable
        return self.of(super().__array_function__(function, types, arguments, options), self.tape)
