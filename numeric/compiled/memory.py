"""How compiled loops read their arguments: a table of 64-bit words, most of them addresses."""

from __future__ import annotations

from typing import Any

from llvmlite import ir

from numeric.compiled.vectors import DOUBLE, WORD, Vector, Writer


def word(number: int) -> Any:
    return ir.Constant(WORD, number)


class Memory:
    def __init__(self, writer: Writer) -> None:
        self.writer, self.builder = writer, writer.builder

    def pointer(self, address: Any, offset: Any, kind: Any, size: int = 8) -> Any:
        """To the item of `size` bytes that lies `offset` items past the address."""
        offset = word(offset) if isinstance(offset, int) else offset
        place = self.builder.add(address, self.builder.mul(offset, word(size)))
        return self.builder.inttoptr(place, kind.as_pointer())

    def word(self, address: Any, offset: Any) -> Any:
        return self.builder.load(self.pointer(address, offset, WORD))

    def spread(self, scalar: Any) -> Any:
        width, index = self.writer.width, ir.IntType(32)
        empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, ir.Constant(index, 0))
        return self.builder.shuffle_vector(
            first, empty, ir.Constant(ir.VectorType(index, width), None)
        )

    def double(self, address: Any, offset: Any) -> Vector:
        """One number, in every lane."""
        return Vector(
            self.writer, self.spread(self.builder.load(self.pointer(address, offset, DOUBLE)))
        )

    def load(self, address: Any, offset: Any) -> Vector:
        pointer = self.pointer(address, offset, self.writer.doubles)
        return Vector(self.writer, self.builder.load(pointer, align=1))

    def store(self, x: Any, address: Any, offset: Any) -> None:
        pointer = self.pointer(address, offset, self.writer.doubles)
        self.builder.store(self.writer.lift(x).value, pointer, align=1)

    def prefetch(self, address: Any, offset: Any) -> None:
        """A hint, which is harmless past the end of an array."""
        for lane in range(0, self.writer.width, 8):
            pointer = self.pointer(address, self.builder.add(offset, word(lane)), ir.IntType(8))
            options = map(ir.IntType(32), (0, 3, 1))  # to be read, soon, as data
            self.writer.intrinsic("prefetch.p0", ir.VoidType(), pointer, *options)
