"""Conditions on rows: `COLUMN=VALUE`, or the WHERE clause of SQL. They are worked out here and not by GDAL, so that
they mean the same for every format."""

import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import reduce
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..arrays import BoolArray
from ..errors import NatechError, notice, suggest
from ..names import folded
from .headers import is_label
from .numbers import Marks, is_numeric, parse_numbers, pc

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISON = r"<=|>=|<>|!=|==|=|<|>"
_TOKEN = re.compile(rf"""'(?:[^']|'')*'|"(?:[^"]|"")*"|{_COMPARISON}|[(),]|[^\s()'",<>=!]+|\S""")
_KEYWORDS = ("and", "or", "not", "in", "is", "like", "ilike", "between")
_TRUTH = {"true": "1", "false": "0"}
_MAX_DEPTH = 50
_YEAR_BEGINS = "0000-01-01 00:00:00"


@dataclass(frozen=True)
class Comparison:
    column: str
    relation: str
    """`in`, `like`, or one of the four orders."""
    values: tuple[str, ...]


@dataclass(frozen=True)
class Logic:
    word: str
    parts: tuple["Condition", ...]


Condition = Comparison | Logic


def parse_conditions(texts: Sequence[str]) -> Condition:
    """The condition that all of these hold.

    >>> parse_conditions(["sector=Oil and gas"]).parts
    (Comparison(column='sector', relation='in', values=('Oil and gas',)),)
    """
    return Logic("and", tuple(_plain(text.strip()) or _Parser(text).whole() for text in texts))


def _plain(text: str) -> Condition | None:
    """One comparison with nothing quoted, in which both sides may hold any words."""
    match = re.fullmatch(rf"""(?!(?i:not)\s)([^('"<>=!][^<>=!]*?)\s*({_COMPARISON})\s*(?![\s'"=])(.*)""", text)
    tests = re.findall(rf"(?i){_COMPARISON}|\s(?:in\s*\(|is\s+(?:not\s+)?null|i?like\s|between\s)", text)
    if match is None or (len(tests) > 1 and re.search(r"(?i)\s(and|or)[\s(]", text)):
        return None
    return _compared(match[1], match[2], match[3])


def _compared(column: str, sign: str, value: str) -> Condition:
    test = Comparison(column, sign if sign in _ORDERS else "in", (value,))
    return Logic("not", (test,)) if sign in ("!=", "<>") else test


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _TOKEN.findall(text)[::-1]

    def whole(self) -> Condition:
        condition = self._either(0)
        return self._refuse() if self._tokens else condition

    def _refuse(self) -> NoReturn:
        place = f"at {self._tokens[-1]!r}" if self._tokens else "at its end"
        raise NatechError(
            f"The condition {self._text!r} cannot be read {place}. Write it as COLUMN=VALUE, or as in SQL: "
            "type IN ('a', 'b') AND \"Height (m)\" > 10.",
            kind="setting",
            key="where",
        )

    def _take(self, *words: str) -> str:
        return self._tokens.pop() if self._tokens and self._tokens[-1].lower() in words else ""

    def _need(self, *words: str) -> str:
        return self._take(*words) or self._refuse()

    def _either(self, depth: int) -> Condition:
        parts = [self._both(depth)]
        while self._take("or"):
            parts.append(self._both(depth))
        return Logic("or", tuple(parts))

    def _both(self, depth: int) -> Condition:
        parts = [self._one(depth)]
        while self._take("and"):
            parts.append(self._one(depth))
        return Logic("and", tuple(parts))

    def _one(self, depth: int) -> Condition:
        if depth > _MAX_DEPTH:
            self._refuse()
        if self._take("not"):
            return Logic("not", (self._one(depth + 1),))
        if self._take("("):
            inner = self._either(depth + 1)
            self._need(")")
            return inner
        column = self._term()
        if sign := self._take(*_COMPARISON.split("|")):
            return _compared(column, sign, self._term())
        is_test, negated = self._take("is"), self._take("not")
        test = self._worded(column, self._need("null") if is_test else self._need("in", "like", "ilike", "between"))
        return Logic("not", (test,)) if negated else test

    def _worded(self, column: str, word: str) -> Condition:
        match word.lower():
            case "null":
                return Comparison(column, "in", ("",))
            case "between":
                low, _, high = self._term(), self._need("and"), self._term()
                return Logic("and", (_compared(column, ">=", low), _compared(column, "<=", high)))
            case "in":
                self._need("(")
                values = [self._term()]
                while self._need(",", ")") == ",":
                    values.append(self._term())
                return Comparison(column, "in", tuple(values))
            case _:
                return Comparison(column, "like", (self._term(),))

    def _term(self) -> str:
        """A name or a value: in quotes, or bare words."""
        tokens = self._tokens
        if tokens and len(tokens[-1]) > 1 and (quote := tokens[-1][0]) in "'\"":
            return tokens.pop()[1:-1].replace(2 * quote, quote)
        words = []
        while tokens and tokens[-1][0] not in "()'\",<>=!" and tokens[-1].lower() not in _KEYWORDS:
            words.append(tokens.pop())
        return " ".join(words) or self._refuse()


def comparisons(condition: Condition) -> list[Comparison]:
    if isinstance(condition, Comparison):
        return [condition]
    return [test for part in condition.parts for test in comparisons(part)]


@dataclass(frozen=True)
class Chooser:
    """Applies conditions to the columns of one file."""

    file: str
    cells: Callable[[str], Iterable[Any]]
    """The column that a condition names, as Arrow arrays of a block of rows each."""
    marks: Marks = frozenset()
    key: Callable[[str], str] = folded
    """What of a text counts."""

    def rows(self, condition: Condition) -> BoolArray:
        """As in SQL, a blank cell meets neither a comparison nor its opposite."""
        return pc.fill_null(self._truth(condition), False).to_numpy(zero_copy_only=False)

    def choose(self, texts: Sequence[str]) -> BoolArray:
        """The rows that meet all the conditions. It says how many do not, and refuses to leave out every row."""
        condition = parse_conditions(texts)
        chosen = self.rows(condition)
        report_choice(self.file, texts, int(chosen.sum()), len(chosen), "" if chosen.any() else self._hint(condition))
        return chosen

    def _hint(self, condition: Condition) -> str:
        for test in comparisons(condition):
            if test.relation == "in" and not self.rows(test).any():
                labels = [label for label in self._labels(test.column, 1000)[:1000] if label]
                return f"No row has {test.column!r} = {test.values[0]}. {suggest(test.values[0], labels)}"
        return ""

    def _truth(self, condition: Condition) -> pa.Array:
        if isinstance(condition, Comparison):
            return self._compare(condition)
        parts = [self._truth(part) for part in condition.parts]
        if condition.word == "not":
            return pc.invert(parts[0])
        return reduce(pc.and_kleene if condition.word == "and" else pc.or_kleene, parts)

    def _compare(self, test: Comparison) -> pa.Array:
        """A block at a time. But how text is read as numbers or dates depends on all the labels of its column."""
        as_values = test.relation in _ORDERS or (
            test.relation == "in" and any(_exact(v) is not None for v in test.values)
        )
        parts, of_all = [], None
        for labels, places, numeric in self._blocks(test.column):
            if as_values and not numeric:
                of_all = of_all or self._verdicts(test, self._labels(test.column), numeric)
            verdicts = of_all or self._verdicts(test, labels, numeric)
            parts.append(pa.array([verdicts[label] for label in labels], pa.bool_()).take(places))
        return pa.concat_arrays(parts)

    def _blocks(self, column: str) -> Iterator[tuple[list[str], pa.Array, bool]]:
        """Of each block: its distinct labels, each row's place among them, and whether they are stored as numbers."""
        for cells in self.cells(column):
            cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
            if pa.types.is_binary(cells.type):
                raise NatechError(f"{self.file}: {column!r} holds bytes. Filter by another column.", kind="column")
            encoded = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null("")).dictionary_encode()
            labels, numeric = encoded.dictionary.to_pylist(), is_numeric(cells)
            yield ["" if numeric and label == "nan" else label for label in labels], encoded.indices, numeric

    def _labels(self, column: str, most: float = math.inf) -> list[str]:
        found: dict[str, None] = {}
        for labels, _, _ in self._blocks(column):
            found |= dict.fromkeys(labels)
            if len(found) >= most:
                break
        return list(found)

    def _verdicts(self, test: Comparison, labels: list[str], numeric: bool) -> dict[str, bool | None]:
        blank = True if test.relation == "in" and "" in test.values else None
        return dict(zip(labels, self._holds(test, labels, numeric), strict=True)) | {"": blank}

    def _holds(self, test: Comparison, labels: list[str], numeric: bool) -> Sequence[bool | None]:
        if test.relation == "like":
            wild = {"%": ".*", "_": "."}
            pattern = "".join(wild.get(letter) or re.escape(letter) for letter in folded(test.values[0]))
            texts = pa.array([folded(label) for label in labels], pa.string())
            return pc.match_substring_regex(texts, f"^{pattern}$").to_pylist()
        values = test.values
        if test.relation == "in" and not numeric:  # 007 is not 7, nor is tank 1.10 tank 1.1
            values = [] if is_label(test.column) else [value for value in values if not re.match(r"0\d", value)]
        wanted = {number for value in values if (number := _exact(value)) is not None}
        numbers = self._numbers(test.column, labels, numeric) if wanted else [None] * len(labels)
        if test.relation == "in":
            words = {self.key(value) for value in test.values}
            return [n in wanted or self.key(label) in words for label, n in zip(labels, numbers, strict=True)]
        order, value = _ORDERS[test.relation], test.values[0]
        if wanted:
            self._name_odd_cells(test.column, labels, numbers, "numbers")
            return [None if number is None else order(number, *wanted) for number in numbers]
        if (limit := _date(value)) is None:
            raise NatechError(
                f"{self.file}: {test.column!r} {test.relation} {value!r} compares with neither a number nor a date. "
                "Write them as 1234.5 and 2020-12-31.",
                kind="setting",
                key="where",
            )
        dates = [_date(label) for label in labels]
        self._name_odd_cells(test.column, labels, dates, "dates like 2020-12-31")
        # A day stands for its first moment, and a month for its first day.
        whole = [date and date + _YEAR_BEGINS[len(date) :] for date in dates]
        return [None if date is None else order(date[: len(limit)], limit) for date in whole]

    def _name_odd_cells(self, column: str, labels: list[str], read: Sequence[object], form: str) -> None:
        odd = next((label for label, own in zip(labels, read, strict=True) if label and own is None), None)
        if odd is not None:
            notice(
                f"{self.file}: {column!r} has cells such as {odd!r}, which are not {form}, and so meet no "
                "comparison with one.",
                kind="not_compared",
                key="where",
            )

    def _numbers(self, column: str, labels: list[str], numeric: bool) -> list[Decimal | None]:
        """Decimals, so that identifiers of any length compare exactly."""
        if numeric:
            return [_exact(label) for label in labels]
        where = f"{self.file}, column {column!r}"
        parsed = parse_numbers(pa.array(labels, pa.string()), where=where, marks=self.marks, column=column)[0]
        return [
            _exact(label if label.lstrip("-").isdecimal() or label.lower() in _TRUTH else f"{number:.15g}")
            for label, number in zip(labels, np.asarray(parsed).tolist(), strict=True)
        ]


def _date(text: str) -> str | None:
    """A date that begins with its year, as text that sorts.

    >>> _date("2020/1/5 8:30"), _date("20200105"), _date("05/01/2020")
    ('2020-01-05 08:30', '2020-01-05', None)
    """
    match = re.fullmatch(r"(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[T ](\d\d?)(:.*)?)?)?", text)
    match = match or re.fullmatch(r"(\d{4})([01]\d)([0-3]\d)()()", text)
    if match is None or int(match[2]) > 12:
        return None
    year, *parts, minutes = match.groups("")
    return year + "".join(gap + part.zfill(2) for gap, part in zip("-- ", parts, strict=True) if part) + minutes


def _exact(text: str) -> Decimal | None:
    try:
        number = Decimal(_TRUTH.get(text.lower(), text).replace("_", " "))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def report_choice(file: str, texts: Sequence[str], kept: int, count: int, hint: str = "") -> None:
    said = " and ".join(texts)
    if not kept:
        raise NatechError(
            f"{file}: none of its {count:,} rows meets {said}. {hint or 'Check the condition.'}",
            kind="value",
            key="where",
        )
    notice(
        f"{file}: {count - kept:,} of {count:,} rows were left out, as they do not meet {said}.",
        kind="rows_filtered",
        key="where",
    )
