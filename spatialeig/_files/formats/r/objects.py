"""R's saved objects, as the `rdata` library parses them. Nothing in them is ever run."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType
from rdata.parser._xdr import ParserXDR

from ...._base.errors import InputError
from ... import limits
from ...parts import Reading


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _integer_sequence(state: RObject) -> tuple[RObjectInfo, Any]:
    """The numbers of a:b, upwards or downwards."""
    length, start, step = map(int, state.value)
    return _info(RObjectType.INT), (start + step * np.arange(length)).astype(np.int32)


def _numbers_as_text(state: RObject) -> tuple[RObjectInfo, Any]:
    """The result of as.character, which R stores as the numbers."""
    numbers = state.value[0].value
    penalty = int(state.value[1].value[0])
    texts = (_as_character(number, penalty) for number in numbers.tolist())
    return _info(RObjectType.STR), [RObject(_info(RObjectType.CHAR), text, None) for text in texts]


def _as_character(number: float | None, penalty: int) -> bytes | None:
    """A number in 15 digits, and in the shorter notation after R's `scipen`; None for NA."""
    if number is None or np.isnan(number):
        return None
    if isinstance(number, int):
        return str(number).encode()
    if np.isinf(number):
        return b"Inf" if number > 0 else b"-Inf"
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return (scientific if len(fixed) > len(scientific) + penalty else fixed).encode()


# R stores some vectors as a recipe. rdata 1.1 cuts 6:1 short, and spells NA as "nan".
_EXPANDERS = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": _integer_sequence,
    b"deferred_string": _numbers_as_text,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}


class _BoundedParser(ParserXDR):
    """A parser that checks declared sizes against the limits. Stored vectors need no check."""

    def __init__(self, content: memoryview, reading: Reading) -> None:
        super().__init__(content, expand_altrep=True, altrep_constructor_dict=_EXPANDERS)
        self.reading = reading
        self.objects = 0
        self.declared = 0

    def _count(self, objects: int) -> None:
        self.objects += max(objects, 0)
        if self.objects > limits.R_OBJECTS:
            raise InputError(
                f"The file holds over {limits.R_OBJECTS:,} texts and other objects. In R, write "
                "the table that you need with write.csv."
            )

    def parse_int(self) -> int:  # several times quicker than by way of an array
        return int(struct.unpack(">i", self.file.read(4))[0])

    def parse_R_object(self, *arguments: Any, **options: Any) -> RObject:
        self._count(1)
        if self.objects % 2000 == 0:
            self.reading.step(f"Reading R's objects: {self.file.tell() / 1e6:,.0f} MB")
        return super().parse_R_object(*arguments, **options)

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        if bytecode_rep_list is None:  # a compiled function starts with the size of a table
            self._count(self.parse_int())
            self.file.seek(-4, 1)
        return super()._parse_bytecode(reference_list, bytecode_rep_list)

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        kind = RValue(info.value[0]).symbol
        if kind.startswith("compact_"):  # 1:n is stored as its length
            self.declared += abs(int(state.value[0]))
            limits.check_shape(self.declared, 1)
        elif kind == "deferred_string":
            self._count(len(state.value[0].value))
        return super().expand_altrep_to_object(info, state)


def parse(content: bytes, reading: Reading) -> "RValue":
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about old R's tags
            return RValue(_BoundedParser(memoryview(content), reading).parse_all().object)
    except (NotImplementedError, RecursionError) as error:
        raise InputError(
            "The file holds more than plain data. In R, save the table by itself with saveRDS."
        ) from error


class RValue:
    """One R object: its attributes (or slots) by name, and its numbers, texts or items."""

    def __init__(self, stored: RObject) -> None:
        self.stored = stored.referenced_object or stored
        self.type = self.stored.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(RValue(self.stored.attributes).pairs()) if self.stored.attributes else {}

    def __getitem__(self, name: str) -> "RValue":
        return self.attributes[name]

    def pairs(self) -> Iterator[tuple[str, "RValue"]]:
        link = self.stored
        while link.info.type is RObjectType.LIST:
            yield RValue(link.tag).symbol if link.tag else "", RValue(link.value[0])
            link = link.value[1]

    @property
    def symbol(self) -> str:
        return _text(self.stored.value) or ""

    @property
    def numbers(self) -> Any:
        """Whole numbers and truth values with gaps come as a masked array."""
        return self.stored.value

    @property
    def texts(self) -> list[Any]:
        if self.type in ("INT", "REAL"):
            return list(self.numbers.tolist())
        return [_text(text) for text in self.stored.value] if self.type == "STR" else []

    @property
    def items(self) -> list["RValue"]:
        return [RValue(item) for item in self.stored.value] if self.type == "VEC" else []

    def attribute(self, name: str) -> list[Any]:
        """The attribute's texts or numbers; none if it is absent."""
        return self[name].texts if name in self.attributes else []

    @cached_property
    def classes(self) -> list[str]:
        return self.attribute("class")

    def named(self) -> dict[str, "RValue"]:
        return dict(zip(self.attribute("names"), self.items, strict=False))

    def matrix(self) -> Any:
        return np.reshape(self.numbers, self["dim"].numbers, order="F")


def _text(stored: RObject) -> str | None:
    if stored.value is None:
        return None
    if not stored.info.gp & CharFlags.LATIN1:
        with suppress(UnicodeError):
            return str(stored.value.decode())
    return str(stored.value.decode("cp1252", "replace"))
