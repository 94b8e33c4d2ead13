"""Numbers as people write them: decimal commas, thousands separators, units, currencies and per cent signs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ..arrays import BoolArray, FloatArray
from ..errors import NatechError
from .headers import FRACTION, PERCENT, Unit, find_unit, header_unit, split_header

pc: Any = pyarrow.compute  # its functions are generated at import, out of a type checker's sight

Marks = frozenset[str]
"""The decimal marks that are in use. With none, 1.234 has a decimal point; with both, it is refused."""
UNSETTLED: Marks = frozenset(".,")

_BLANK = r"(?i)^(|na|n/a|n\.a\.|#n/a|nan|null|none|unknown|-|–|—|\?)$"
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_IDENTIFIER = r"^[+-]?0\d|^\+|^-?\d{16,}$|^\d+[eE]\d+$"
_WORDED = r"\d.*[^\PLeE]|[^\PLeE].*\d"
_SPACE = r"[\s\p{Zs}]*"
_CODES = (
    "EUR|USD|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|TRY|INR|IDR|KRW|TWD|PHP|MXN|BRL|CLP|COP|PEN|ARS|NOK|SEK|DKK|ISK|PLN|CZK"
    "|HUF|RON|BGN|RUB|UAH|ZAR|AED|SAR|QAR|ILS|EGP|SGD|MYR|THB|VND|HKD|PKR"
    "|TL|[Ee]uros?|[Kk]r\\.?|zł|Kč|Rs\\.?|Rp\\.?|円|元"
)
CURRENCY = rf"(?:US|AU?|CA?|NZ|HK|NT|MX|R|S)\$|\p{{Sc}}|{_CODES}"
_SAME_CURRENCY = {
    "€": "EUR", "EURO": "EUR", "EUROS": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "¥": "JPY", "￥": "JPY",
    "円": "JPY", "₺": "TRY", "TL": "TRY", "₹": "INR",
}  # fmt: skip
_PARTS = (
    rf"^(?P<sign>[+-]?)(?P<before>{CURRENCY})?{_SPACE}(?P<number>[+-]?[.,]?\d[\d.,]*?(?:[eE][+-]?\d+)?)(?:[.,][-–])?"
    rf"{_SPACE}(?:(?P<after>{CURRENCY})|(?P<unit>[^\d.,\s].{{0,11}}))?$"
)


def _grouped(mark: str, separator: str) -> str:
    """Thousands in threes, or in lakhs as India writes them."""
    lakhs = r"|\d?(,\d\d)+,\d{3}" if separator == "," else ""
    return rf"^[+-]?[1-9](\d{{0,2}}(\{separator}\d{{3}})+{lakhs})(\{mark}\d*)?$"


def matches(text: pa.Array, pattern: str) -> BoolArray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


class _Cells:
    """A column of text, each cell parted into its number, its unit and its currency."""

    def __init__(self, values: Any) -> None:
        text = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
        text = pc.utf8_trim_whitespace(pc.fill_null(text.cast(pa.large_string()), ""))
        self.numbers = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        self.units: Any = None
        self.currencies: set[str] = set()
        self.bare = not matches(self.numbers, r"[^0-9.,eE+-]|.-$").any()
        if not self.bare:
            self._part()

    def _part(self) -> None:
        text = pc.replace_substring_regex(self.numbers, r"^'", "")
        full_width = matches(text, r"^[０-９．，＋－％]+$")
        if full_width.any():
            text = pc.if_else(pa.array(full_width), pc.utf8_normalize(text, "NFKC"), text)
        text = pc.replace_substring_regex(text, r"\x{2212}|^–(\d)", r"-\1")
        for _ in range(2):  # neighbouring groups share a digit, so one pass leaves every other gap
            text = pc.replace_substring_regex(text, r"(\d)['’\p{Zs}](\d{3})(\D|$)", r"\1\2\3")
        parts = pc.extract_regex(text, _PARTS)
        sign, before, number, after, self.units = (pc.fill_null(part, "") for part in parts.flatten())
        joined = pc.binary_join_element_wise(sign, number, pa.scalar("", number.type))
        self.numbers = pc.if_else(parts.is_valid(), joined, text)
        signs: set[str] = {sign.upper() for part in (before, after) for sign in pc.unique(part).to_pylist() if sign}
        self.currencies = {_SAME_CURRENCY.get(sign, sign) for sign in signs}

    def proved_marks(self) -> Marks:
        text = self.numbers
        if self.units is not None:  # 2.5 in "2.5 Avenue" proves nothing
            known = [unit for unit in pc.unique(self.units).to_pylist()[:100] if not unit or find_unit(unit)]
            text = text.filter(pc.is_in(self.units, pa.array(known, self.units.type)))
        text = text.filter(matches(text, "[.,]"))
        text = text.filter(~matches(text, _EITHER))
        return frozenset(
            mark
            for mark, other in (".,", ",.")
            if matches(text, rf"^[+-]?\d*\{mark}\d+([eE][+-]?\d+)?$|{_grouped(mark, other)}").any()
        )


def decimal_marks(columns: Iterable[Any]) -> Marks:
    """The decimal marks that any of these columns of text prove to be in use."""
    return frozenset(mark for column in columns for mark in _Cells(column).proved_marks())


def column_marks(chunks: Iterable[Any], file_marks: Marks) -> Marks:
    """The marks by which to read a whole column: those that it proves, else its file's."""
    return _settle(map(_Cells, chunks), file_marks)


def _settle(chunks: Iterable[_Cells], file_marks: Marks) -> Marks:
    proved: set[str] = set()
    for cells in chunks:
        proved |= cells.proved_marks()
        # Money seldom has three decimals, so 125.000 € is not 125 on the word of another column.
        if cells.currencies and any(matches(cells.numbers, rf"\{m}\d{{3}}$").any() for m in file_marks or "."):
            file_marks = UNSETTLED
    return frozenset(proved) or file_marks


def column_currency(chunks: Iterable[Any], where: str) -> str:
    """The one currency that the cells of a whole column name; empty if they name none."""
    currencies = {currency for cells in chunks for currency in _Cells(cells).currencies}
    _require_one(currencies, where)
    return next(iter(currencies), "")


def _require_one(currencies: set[str], where: str) -> None:
    if len(currencies) > 1:
        raise NatechError(
            f"{where}: mixes currencies ({', '.join(sorted(currencies))}). Convert them to one.", kind="unit"
        )


def parse_numbers(
    values: Any, *, where: str, marks: Marks = frozenset(), settled: bool = False, column: str = "", unit: str = ""
) -> tuple[FloatArray, BoolArray]:
    """Text as numbers, NaN where blank or unreadable, and a mask of the unreadable.

    A value such as 1,234 is read as the rest of its column shows, else as `marks` (the rest of its file) shows; or
    by `marks` alone, if they are `settled`. The numbers come in `unit`, by default the one in the name of the `column`.
    A cell's own unit stands in place of its header's.

    >>> parse_numbers(["1,5", "1.200", "80 %", "", "x"], where="")
    (array([1.5e+00, 1.2e+03, 8.0e-01,     nan,     nan]), array([False, False, False, False,  True]))
    >>> parse_numbers(["10", "10 ft", "10 m"], where="", column="Height (ft)", unit="m")[0]
    array([ 3.048,  3.048, 10.   ])
    """
    cells = _Cells(values)
    _require_one(cells.currencies, where)
    numbers, unreadable = _read(cells, marks, where, settled=settled)
    wanted = find_unit(unit) or split_header(column).unit or FRACTION
    factor: Any = header_unit(column, wanted, where).times(wanted) if unit else 1.0
    if cells.units is not None:
        spelt = cells.units.dictionary_encode()
        factors = [_factor(text, wanted) if text else factor for text in spelt.dictionary.to_pylist()]
        factor = np.array(factors, dtype=float)[spelt.indices.to_numpy()]
        unreadable |= np.isnan(factor)
    # Dividing by 100 gives 0.35 for 35 %, which multiplying by 0.01 misses by a bit.
    return np.where(np.equal(factor, 0.01), numbers / 100, numbers * factor), unreadable


def _factor(text: str, wanted: Unit) -> float:
    own = find_unit(text)
    if own == PERCENT and wanted.measures == "acceleration":
        own = find_unit("%g")
    return own.times(wanted) if own and own.measures == wanted.measures else np.nan


def _read(cells: _Cells, marks: Marks, where: str, *, settled: bool = False) -> tuple[FloatArray, BoolArray]:
    text = cells.numbers
    if "," in marks or not cells.bare or matches(text, r",|\..*\.").any():
        text = _with_decimal_points(text, marks if settled else _settle([cells], marks), where)
    readable = matches(text, _PLAIN)
    numbers = np.array(pc.if_else(pa.array(readable), text, None).cast(pa.float64()).to_numpy(zero_copy_only=False))
    readable = readable & np.isfinite(numbers)
    numbers[~readable] = np.nan
    return numbers, ~readable if readable.all() else ~readable & ~matches(text, _BLANK)


def _with_decimal_points(text: pa.Array, marks: Marks, where: str) -> pa.Array:
    either = matches(text, _EITHER)
    doubtful = either if marks else either & matches(text, ",")
    if len(marks) != 1 and doubtful.any():
        raise ambiguous_number(where, text[int(np.argmax(doubtful))].as_py())
    grouped_by_comma = matches(text, _grouped(".", ",")) & (~either | (marks == {"."}))
    grouped_by_point = matches(text, _grouped(",", ".")) & (~either | (marks == {","}))
    text = pc.if_else(pa.array(grouped_by_comma), pc.replace_substring(text, ",", ""), text)
    text = pc.if_else(pa.array(grouped_by_point), pc.replace_substring(text, ".", ""), text)
    return pc.replace_substring(text, ",", ".")


def unmistakable(stored: str) -> str:
    """A stored number as text that cannot pass for thousands.

    >>> unmistakable("1.234")
    '1.2340'
    """
    return re.sub(r"(\.\d{3})$", r"\g<1>0", stored)


def doubtful_decimal(chunks: Iterable[Any], marks: Marks) -> str | None:
    """A cell such as 125.000 that these marks make 125, if nothing in its own column shows that to be right.

    >>> doubtful_decimal([["950", "125.000"]], frozenset(".")), doubtful_decimal([["9.5", "125.000"]], frozenset("."))
    ('125.000', None)
    """
    example = None
    for cells in map(_Cells, chunks):
        if cells.proved_marks() or matches(cells.numbers, r"\..*\.|,.*,").any():
            return None
        either = cells.numbers.filter(matches(cells.numbers, _EITHER))
        decimal = either.filter(matches(either, f"[{''.join(marks) or '.'}]"))
        example = example or next(iter(decimal[:1].to_pylist()), None)
    return example


def ambiguous_number(where: str, value: str) -> NatechError:
    return NatechError(
        f"{where}: {value!r} could have a decimal mark or a thousands separator, and the file does not show "
        f"which. Write it as {re.sub('[.,]', '', value)} or as {value.replace(',', '.')}0.",
        kind="ambiguous",
    )


def is_numeric(cells: Any) -> bool:
    return pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type) or pa.types.is_decimal(cells.type)


def typed_column(values: Any, *, marks: Marks, settled: bool = False, is_label: bool = False) -> pa.Array:
    """A column of text as numbers if nothing is lost by that. Identifiers such as 007 stay text, as do numbers with
    a unit, and a column of labels unless they are plain whole numbers: tank 1.10 is not tank 1.1."""
    original = values.cast(pa.string())
    as_text = _as_text(original)
    if matches(original, r"[^\d-]" if is_label else _WORDED).any():
        return as_text
    cells = _Cells(original)
    has_units = cells.units is not None and matches(cells.units, ".").any()
    if has_units or len(cells.currencies) > 1 or matches(cells.numbers, _IDENTIFIER).any():
        return as_text
    try:
        numbers, unreadable = _read(cells, marks, "", settled=settled)
    except NatechError:
        return as_text
    blank = np.isnan(numbers)
    if unreadable.any() or blank.all():
        return as_text
    whole = (blank | matches(cells.numbers, r"^-?\d+$")).all()
    return pa.array(np.nan_to_num(numbers).astype(np.int64) if whole else numbers, mask=blank)


def _as_text(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(cells, ""), None, cells)


@dataclass(frozen=True)
class ColumnType:
    """What `typed_column` would make of a whole column, added up from what it makes of each block."""

    kinds: frozenset[pa.DataType] = frozenset()
    currencies: frozenset[str] = frozenset()

    @classmethod
    def of(cls, text: pa.Array, typed: Any, *, is_label: bool) -> "ColumnType":
        if typed.type != pa.string():
            return cls(frozenset([typed.type]), frozenset(_Cells(text).currencies))
        blank = matches(text, "^-?$" if is_label else _BLANK).all()
        return cls() if blank else cls(frozenset([typed.type]))

    def __add__(self, other: "ColumnType") -> "ColumnType":
        return ColumnType(self.kinds | other.kinds, self.currencies | other.currencies)

    @property
    def arrow(self) -> pa.DataType:
        if not self.kinds or pa.string() in self.kinds or len(self.currencies) > 1:
            return pa.string()
        return pa.float64() if pa.float64() in self.kinds else pa.int64()

    @staticmethod
    def convert(text: pa.Array, numbers: pa.Array | None, kind: pa.DataType) -> pa.Array:
        """A block in the whole column's type. It has no `numbers` if it is blank or is text."""
        if kind == pa.string():
            return _as_text(text)
        return pa.nulls(len(text), kind) if numbers is None else numbers.cast(kind, safe=False)
