"""The tokenizer of the public layouts, which are numbers with white space between them."""

import math
import re
from contextlib import suppress
from itertools import islice

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import shown
from netdesign_models.core.limits import LARGEST_NUMBER, MOST_CELLS, check_limit

_CHUNK = 1 << 20  # characters split at a time, so that a large file is never all in tokens at once
_SPACE = re.compile(r"\s")


class Numbers:
    """A file's tokens, taken in order. Each `what` names the expected thing in a message.

    The file ends at its first NUL or Ctrl-Z, as it did for the programs that wrote these layouts.
    """

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.position = 0  # tokens taken so far
        self._text = text.partition("\0")[0].partition("\x1a")[0]
        self._tokens: list[str] = []
        self._next = 0  # in `_tokens`
        self._split_up_to = 0  # in `_text`
        self._chunks: list[tuple[int, int]] = []  # the first token and the first character of each

    def peek(self) -> str | None:
        """The next token, without taking it. None at the end."""
        while self._next == len(self._tokens):
            if self._split_up_to == len(self._text):
                return None
            start = self._split_up_to
            self._split_up_to = self._chunk_end(start)
            self._chunks.append((self.position, start))
            self._tokens, self._next = self._text[start : self._split_up_to].split(), 0
        return self._tokens[self._next]

    def remaining(self) -> int:
        """How many tokens are left. It reads the rest of the text to tell."""
        count, start = len(self._tokens) - self._next, self._split_up_to
        while start < len(self._text):
            end = self._chunk_end(start)
            count, start = count + len(self._text[start:end].split()), end
        return count

    def word(self, what: str) -> str:
        token = self.peek()
        if token is None:
            raise self.error(f"the file ends before {what}")
        self._advance(1)
        return token

    def number(self, what: str) -> float:
        """One finite number of at least 0."""
        return float(self.array(1, what)[0])

    def count(self, what: str, least: int = 1) -> int:
        """A declared dimension."""
        number = self.number(what)
        if number != int(number) or number < least:
            raise self.error(
                f"{what} must be a whole number of at least {least}, not {number:g}", self.position - 1
            )
        if number > MOST_CELLS:
            raise self.error(f"{what} is {int(number):,}; the limit is {MOST_CELLS:,}", self.position - 1)
        return int(number)

    def declare(self, what: str, *shape: int) -> None:
        """Check a declared shape against the limits. Call it before making anything of that size."""
        size = " x ".join(f"{length:,}" for length in shape)
        check_limit(self.name, f"numbers declared for {what} ({size})", math.prod(shape), MOST_CELLS)

    def array(self, shape: int | tuple[int, ...], what: str) -> Floats:
        """Finite numbers of at least 0, row after row. Memory is taken only as the file supplies them."""
        shape = (shape,) if isinstance(shape, int) else shape
        self.declare(what, *shape)
        size = missing = math.prod(shape)
        parts = [np.empty(0)]
        while missing:
            if self.peek() is None:
                found = (
                    f"in {what}, after {size - missing:,} of {size:,} numbers"
                    if size > 1
                    else f"before {what}"
                )
                raise self.error(f"the file ends {found}")
            tokens = self._tokens[self._next : self._next + missing]
            parts.append(self._parse(tokens, what))
            self._advance(len(tokens))
            missing -= len(tokens)
        return np.concatenate(parts).reshape(shape)

    def finish(self) -> None:
        """Refuse anything left over, which is the usual sign of the wrong layout."""
        if (token := self.peek()) is not None:
            raise self.error(
                f"the data should end here, but {self.remaining():,} more follow from {shown(token)} on"
            )

    def error(self, message: str, position: int | None = None) -> InputError:
        """An error at the line of a token, by default the next one."""
        return InputError(f"{self.name}, line {self.line(position)}: {message}")

    def line(self, position: int | None = None) -> int:
        """The line of a token that has been reached. It is worked out only when a message needs it."""
        position = self.position if position is None else position
        self.peek()
        first, start = max((chunk for chunk in self._chunks if chunk[0] <= position), default=(0, 0))
        token = next(islice(re.compile(r"\S+").finditer(self._text, start), position - first, None), None)
        end = token.start() if token else len(self._text.rstrip())
        return 1 + (self._text.count("\n", 0, end) or self._text.count("\r", 0, end))

    def _chunk_end(self, start: int) -> int:
        space = _SPACE.search(self._text, start + _CHUNK)
        return space.start() if space else len(self._text)

    def _advance(self, count: int) -> None:
        self._next += count
        self.position += count

    def _parse(self, tokens: list[str], what: str) -> Floats:
        try:
            numbers = np.fromiter(map(float, tokens), np.float64, len(tokens))
        except ValueError:
            numbers = np.fromiter(map(_number_or_nan, tokens), np.float64, len(tokens))
        if "_" in "".join(tokens):  # Python reads 1_0 as ten
            numbers[["_" in token for token in tokens]] = math.nan
        wrong = np.flatnonzero(~((numbers >= 0) & (numbers <= LARGEST_NUMBER)))
        if len(wrong):
            at = int(wrong[0])
            verdict = "negative" if numbers[at] < 0 else "too large" if numbers[at] > 0 else "not a number"
            raise self.error(f"{what}: {shown(tokens[at])} is {verdict}", self.position + at)
        return numbers


def _number_or_nan(token: str) -> float:
    with suppress(ValueError):
        return float(token)
    return math.nan
