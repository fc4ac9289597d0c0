"""The figures that a file states of its sequences: their labels, their owners and their truth."""

import bisect
import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from labs_pce.formats.cells import plain_number
from labs_pce.formats.sequences.notations import split_cells

_LABEL = r"""
    (?: (?: best | final | min | minimum | lowest | sidelobe | sequence | seq ) [ _-]? )?
    (?: (?P<length>        n | l | len | length )
      | (?P<energy>        e | energy | energies | objective (?:[ _]value)? )
      | (?P<merit_factor>  f | mf | merit (?:[ _-]?factor)? )
      | (?P<peak_sidelobe> psl | peak [ _-]? sidelobe (?:[ _]level)? ) )
    (?: [ _] (?: best | min | found ) )?
"""
FIGURE = re.compile(
    rf"""
    (?<![\w.%-]) (?=[a-z])
    (?P<label>
        (?: (?: target | mean | average | median | known | initial | raw | run ) [ -] )?  # no claim
        {_LABEL} )
    ["']? (?: \s*+ [:=>] \s*+ ["']? | \s++ (?: is\ | of\ )? )
    (?P<value>
        \[ [\d.,\s]++ \]                                     # a list, with one for each sequence
      | [+-]? \d++ (?: \.\d++ | ,\d++ (?![,.]) )? (?: e[+-]?\d++ )? (?! [\w+-] | \.\. ) )
    """,
    re.VERBOSE | re.IGNORECASE,
)


class Figure(NamedTuple):
    name: str
    value: str
    line: int = 0
    column: int = 0
    leads: bool = False  # Its line begins with a figure, as a line of progress does not.


@dataclasses.dataclass(slots=True)
class Entry:
    """A sequence not yet decoded, where it stands, and what is stated of it."""

    text: str
    line: int
    column: int = 1
    label: str = ""
    figures: list[Figure] = dataclasses.field(default_factory=list)
    alone: bool = False
    in_table: bool = False

    def stated_length(self) -> int | None:
        lengths = (figure.value for figure in self.figures if figure.name == "length")
        return next((int(float(n)) for n in lengths if re.fullmatch(r"\d{1,15}(\.0*)?", n)), None)

    def place(self, offset: int) -> str:
        """The line and column of a character of the text. A table's columns are its cells."""
        *above, before = self.text[:offset].split("\v")
        moved = before.count(",") * (not self.label) if self.in_table else len(before)
        return f"line {self.line + len(above)}, column {moved + (1 if above else self.column)}"


def figure_named(label: str) -> str | None:
    """The figure that a label names. `target energy` and the like name none."""
    found = re.fullmatch(_LABEL, label, re.VERBOSE | re.IGNORECASE)
    return str(found.lastgroup).replace("_", " ") if found else None


def attach(text: str, entries: list[Entry]) -> None:
    """Give each figure to a sequence of its JSON object, else of its line, paragraph or file."""
    figures, blank_lines, line = list[Figure](), list[int](), 1
    braces = []
    for content in text.split("\n"):
        braces += [(line, found.start(), found[0]) for found in re.finditer("[{}]", content)]
        blank_lines += [] if content.strip() else [line]
        leads = bool(FIGURE.match(content.lstrip(" \t#%/*-{<\"'")))
        for found in FIGURE.finditer(content):
            if name := figure_named(found["label"]):
                values = split_cells(found["value"]) if "[" in found["value"] else [found["value"]]
                figures += [Figure(name, value, line, found.start(), leads) for value in values]
        line += 1 + content.count("\v")
    scopes: tuple[Callable[[Entry | Figure], object], ...] = (
        _enclosing_object(braces),
        lambda found: found.line,
        lambda found: bisect.bisect(blank_lines, found.line),
        lambda _: "the file",
    )
    for scope in scopes:
        owners, groups = defaultdict(list), defaultdict(list)
        for entry in entries:
            owners[scope(entry)].append(entry)
        owners.pop(None, None)
        for figure in figures:
            groups[scope(figure), figure.name].append(figure)
        figures = [figure for figure in figures if scope(figure) not in owners]
        for (key, _), group in groups.items():
            if key in owners:
                _deal(group, owners[key])


def _enclosing_object(braces: list[tuple[int, int, str]]) -> Callable[[Entry | Figure], int | None]:
    """From each brace's line and column, a function that numbers the object round a place."""
    still_open, innermost = list[int](), list[int | None]([None])
    for number, (*_, brace) in enumerate(braces):
        if brace == "{":
            still_open.append(number)
        elif still_open:
            still_open.pop()
        innermost.append(still_open[-1] if still_open else None)
    return lambda found: innermost[bisect.bisect(braces, (found.line, found.column))]


def _deal(figures: list[Figure], entries: list[Entry]) -> None:
    """Share out figures of one name: one each, or else by whether they come above or below."""
    places = [(entry.line, entry.column) for entry in entries]
    claims = [f for f in figures if f.leads or f.line == entries[0].line == entries[-1].line]
    if len(claims or figures) == len(entries):
        for entry, figure in zip(entries, claims or figures, strict=True):
            if claims or all(own.name != figure.name for own in entry.figures):
                entry.figures.append(figure)
        return
    above = bool(claims) and (claims[0].line, claims[0].column) < places[0]
    for figure in claims:
        following = bisect.bisect(places, (figure.line, figure.column))
        owner = entries[min(following, len(entries) - 1) if above else following - 1]
        for entry in entries if above and len(claims) == 1 and figure.name == "length" else [owner]:
            entry.figures.append(figure)


def disagreements(entry: Entry, true: dict[str, float]) -> Iterator[str]:
    """The stated figures that are wrong. A merit factor must be right to its last digit."""
    for name, value in dict.fromkeys(figure[:2] for figure in entry.figures):
        numbers = [n for mark in ".," if (n := plain_number(value, mark))]
        digits = [min(int(Decimal(n).as_tuple().exponent), 9) for n in numbers if len(n) < 18]
        slack = 10.0 ** max([-9, *digits]) if name == "merit factor" else 1e-9
        if numbers and all(abs(float(number) - true[name]) >= slack for number in numbers):
            yield f"the stated {name} is {value}, but the sequence has {name} {true[name]:.15g}"
