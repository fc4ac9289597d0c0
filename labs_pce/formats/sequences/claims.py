"""Which figures are stated of each sequence, whether they are right, and what is left over."""

import bisect
import dataclasses
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from labs_pce.errors import InputError
from labs_pce.formats.cells import number_readings
from labs_pce.formats.sequences.finding import Finder
from labs_pce.formats.sequences.notations import is_list, split_cells
from labs_pce.formats.sequences.tokens import FIGURES, NUMBER, Cell, Row, meaning, rows_of, whole

_USUAL_WIDTHS = (50, 60, 64, 70, 72, 80, 100)


@dataclasses.dataclass(slots=True, eq=False)
class Entry:
    """A sequence not yet decoded, and the figures beside it."""

    cell: Cell
    figures: list[Cell] = dataclasses.field(default_factory=list)
    length: int | None = None  # that it is likely to have, which hex needs
    note: str = ""

    def stated(self, role: str | None) -> list[int]:
        """The whole numbers with this meaning, the most fully labelled first."""
        figures = sorted(self.figures, key=lambda figure: -len(figure.label))
        return [n for f in figures if meaning(f.label) == role and (n := whole(f.text)) is not None]


def entries_in(text: str, finder: Finder, passed: list[Cell]) -> Iterator[Entry]:
    """The sequences in a text. What belongs to none of them is added to `passed`."""
    rows = rows_of(text)
    found = {i: _dealt(rows[i], cells, passed) for i, cells in finder.sequences(rows).items()}
    if not found:
        # A lone line is no title. It may be hex, or else the error will say what is wrong.
        lone = re.fullmatch(r"[^\n#{]+", text.strip())
        return iter([Entry(Cell(lone[0], 1, "closed"))] if lone else [])
    _attach(found, rows, passed)
    entries = list(itertools.chain(*found.values()))
    _find_lengths(entries, finder)
    return _unwrapped(entries, finder)


def _dealt(row: Row, sequences: list[Cell], passed: list[Cell]) -> list[Entry]:
    """An entry for each sequence of a row. Several sequences get a figure each, in order."""
    entries = {cell: Entry(cell) for cell in sequences}
    by_label = defaultdict(list)
    for place, cell in enumerate(row.cells, 1):
        if cell in entries:
            continue
        label = cell.label if cell.label != sequences[0].label else ""
        label = label or (f"column {place}" if len(entries) == 1 else "number")
        several = cell.kind == "closed" and meaning(label) in FIGURES
        for text in split_cells(cell.text) if several else [cell.text]:
            if NUMBER.fullmatch(text) and (cell.label or cell.kind != "comment"):
                by_label[label].append(Cell(text, cell.line, cell.kind, label))
            else:
                passed.append(cell)
    for label, figures in by_label.items():
        if meaning(label) == "length" and len(figures) == 1:
            figures *= len(entries)
        if len(entries) in (1, len(figures)):
            for entry, figure in zip(itertools.cycle(entries.values()), figures):
                entry.figures.append(figure)
        else:
            passed += figures
    return list(entries.values())


def _attach(found: dict[int, list[Entry]], rows: list[Row], passed: list[Cell]) -> None:
    """Gives each figure on a row of its own to the sequence that it stands above or below."""
    places = list(found)
    stated = defaultdict(list)
    offers = []
    for index, row in enumerate(rows):
        if index in found:
            continue
        nested = row.parent is not None and row.parent.parent is not None
        for cell in row.cells:
            if meaning(cell.label) in FIGURES and NUMBER.fullmatch(cell.text) and not nested:
                stated[cell.label.lower()].append((index, cell))
            else:
                passed.append(cell)
    for label, figures in stated.items():
        below = figures[0][0] > places[0] and figures[-1][0] > places[-1]
        one_for_many = len(figures) == 1 and len(found) > 1
        summary = below and one_for_many and bool(re.search("best|min|low", label))
        for index, cell in figures:
            after = bisect.bisect(places, index)
            pair = places[max(after - 1, 0) : after + 1]
            together = [place for place in pair if rows[place].paragraph == rows[index].paragraph]
            place = (together or pair)[0 if below else -1]
            # The nearest counts, and a plain statement before a line of progress.
            offers.append((abs(place - index), len(rows[index].cells), cell, place, summary))
    for _, _, cell, place, summary in sorted(offers, key=lambda offer: offer[:2]):
        own = found[place][0].figures
        if summary or any(meaning(figure.label) == meaning(cell.label) for figure in own):
            passed.append(cell)
        else:
            own.append(cell)


def _find_lengths(entries: list[Entry], finder: Finder) -> None:
    """A length is labelled, or begins most of the rows, or for hex was stated further up."""
    sample = [entry for entry in entries[:50] if entry.figures]
    fitting = Counter(
        figure.label
        for entry in sample
        for figure in entry.figures[:2]
        if meaning(figure.label) is None
        and whole(figure.text) not in finder.measures(entry.cell.text)
        and finder.fits(entry.cell.text, whole(figure.text))
    )
    above = None
    for entry in entries:
        beside = [whole(f.text) for f in entry.figures if 2 * fitting[f.label] > len(sample)]
        inherited = above if re.search("[a-fA-F]", entry.cell.text) else None
        entry.length = [*entry.stated("length"), *beside, inherited][0]
        above = entry.length or above


def _unwrapped(entries: list[Entry], finder: Finder) -> Iterator[Entry]:
    """Lines that together have the stated length are one sequence."""
    texts = [entry.cell.text for entry in entries]
    sizes = [len(split_cells(t)) if is_list(t) else len(t.replace(" ", "")) for t in texts]
    totals = [0, *itertools.accumulate(sizes)]
    joinable = [
        entry.cell.kind == "values" and bool(re.fullmatch(r"[-+01.,\s]+", entry.cell.text))
        for entry in entries
    ]
    length = finder.length or entries[-1].length
    # Full lines and then a shorter one, with nothing said of them apart, may have been wrapped.
    if len(texts) > 1 and all(joinable) and not any(entry.figures for entry in entries[1:-1]):
        *full, last = map(len, texts)
        ragged = 3 if is_list(texts[0]) else 0
        wrapped = last < min(full) >= max(40, max(full) - ragged) and len(set(sizes)) > 1
        stated = entries[0].stated("energy") + entries[-1].stated("energy")
        choice = f"one wrapped sequence (--length {totals[-1]}) or one a line (--notation bits)"
        if (wrapped and entries[0].cell.label and not entries[1].cell.label) or (
            len(stated) == 1
            and stated[0] in finder.measures(" ".join(texts)) - finder.measures(texts[0])
        ):
            length = length or totals[-1]
        elif wrapped and not (
            length or entries[0].length or entries[-1].figures or finder.notation
        ):
            usual = len(full) > 1 and 66 < full[0] < 81 if ragged else full[0] in _USUAL_WIDTHS
            if len(full) > 2 or usual:
                raise InputError(f"these lines could be {choice}")
            entries[0].note = f"each line is read apart, but they could be {choice}"
    start = 0
    while start < len(entries):
        entry = entries[start]
        wanted = totals[start] + (finder.length or entry.length or length or 0)
        end = bisect.bisect_left(totals, wanted)
        complete = start + 1 < end and totals[end : end + 1] == [wanted]
        if complete and all(joinable[start:end]) and not (entry.length and entries[end - 1].length):
            entry.cell.text = " ".join(texts[start:end])
            entry.figures = [figure for part in entries[start:end] for figure in part.figures]
            start = end - 1
        start += 1
        yield entry


def disagreements(
    entries: list[Entry], truths: list[dict[str, float]], passed: list[Cell]
) -> Iterator[tuple[str, ...]]:
    """The wrong figures of each entry. One with no telling name is what it mostly equals."""
    votes = defaultdict(list)
    for entry, true in zip(entries[:1000], truths, strict=False):
        for figure, role in itertools.product(entry.figures, FIGURES[:3]):
            precise = role != "merit factor" or re.search(r"[.,]\d\d", figure.text)
            votes[figure.label, role].append(bool(precise and _agrees(figure, true[role])))
    roles = {}
    for (label, role), agreed in votes.items():
        share = sum(agreed) / len(agreed)
        # Only an energy is unlikely to agree by chance in one row of two.
        if share > 0.5 or (share == 0.5 and role == "energy"):
            roles[label] = role
    for entry, true in zip(entries, truths, strict=True):
        claims = defaultdict(list)
        wrong = []
        for figure in entry.figures:
            claims[meaning(figure.label) or roles.get(figure.label, "")].append(figure)
        for role, figures in claims.items():
            others = [f for f in figures if role not in true or not _agrees(f, true[role])]
            # An energy of 0.53 is a loss or a mean, not a claim about one sequence.
            fraction = role != "merit factor" and re.search(r"\.0*[1-9]", figures[0].text)
            if role in true and others == figures and not fraction:
                actual = f"the sequence has {role} {round(true[role], 4)}"
                wrong.append(f"the stated {role} is {figures[0].text}, but {actual}")
            else:
                passed += others
        yield tuple(sorted(wrong, key=lambda message: "length" not in message))


def _agrees(figure: Cell, actual: float) -> bool:
    """Whether a figure is right to its last digit. A merit factor may be rounded or cut."""
    for value in number_readings(figure.text).values():
        digit = 10.0 ** min(int(value.as_tuple().exponent), 20)
        inexact = isinstance(actual, float) or digit > 1
        if abs(float(value) - actual) < (max(digit, 1e-6 * actual) if inexact else 1e-6):
            return True
    return False


def passed_over(cells: list[Cell]) -> str:
    """A note that names each label, or else each line, that was not used."""
    places: dict[str | int, str] = {}
    own = {cell.line for cell in cells if meaning(cell.label or cell.text) == "our own"}
    for cell in sorted(cells, key=lambda cell: cell.line):
        remark = cell.kind == "comment" and not meaning(cell.label)
        if cell.text and cell.line not in own and (not remark or re.match("[-+01]{7}", cell.text)):
            shown = repr(f"{cell.label[:30]}: {cell.text}"[:50] if cell.label else cell.text[:40])
            places.setdefault(cell.label or cell.line, f"{shown} on line {cell.line}")
    more = f", and {len(places) - 8} more" if len(places) > 8 else ""
    return f"passed over {', '.join([*places.values()][:8])}{more}" if places else ""
