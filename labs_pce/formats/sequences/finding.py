"""Which cells are sequences, judged by their looks and by the figures beside them."""

import dataclasses
import itertools
import re
import statistics
from collections import Counter, defaultdict

from labs_pce.errors import InputError
from labs_pce.formats.sequences.notations import element, is_list, readings, split_cells
from labs_pce.formats.sequences.tokens import ELEMENT, FIGURES, NUMBER, Cell, Row, meaning, whole
from labs_pce.problem.labs import energy

# How surely a cell is a sequence.
_FAINT = 1
_ALONE = 2
_CONFIRMED = 3
_SURE = 4
# Both signs, or too many bits for a count. One slip or an ellipsis is let in, to be refused.
_UNMISTAKABLE = re.compile(
    r"(?=[-–—]*+\+)(?=\+*+[-–—])[-+–—]{4,}|\+{5,}|(?!10*$)[01]{7,}|(?=.*\+)[-+ ]{7,}|[01 ]{9,}"
    r"|[01]{4,}[^\d.:-][01]{4,}|[-+]{3,}\w[-+]{3,}|(?=(?s:.)*\.\.\.)[-+01.,\s]{10,}"
)
_CODE = re.compile(r"[-+]{2,}|[01]{2,}|-?1, -?1|0x\w+|(?=.*[a-fA-F])(?=.*\d)[\da-fA-F]{2,}|\d{8,}")
_STRAY = re.compile(r"-{3,}|\d{1,5}(?:[ ,]+\d{1,5})?|[\d ,]*+\.[\d. ,]*")
_FIELD = r'(?>"[^"]*"|\[[^\[\]]*\]|\([^()]*\)|[^{}])'
_ELEMENTS_DOWNWARDS = re.compile(r"(?i)values?|spins?|signs?|bits?|seq.*|[xs](_?i)?|chips?|code")


@dataclasses.dataclass
class Finder:
    """Holds what the user gave: the length, the notation, and the longest sequence allowed."""

    length: int | None
    notation: str | None
    limit: int

    def sequences(self, rows: list[Row]) -> dict[int, list[Cell]]:
        """The cells that are sequences, by row. Parts the rows' cells as far as is needed."""
        _label_fields(rows)
        self._part(rows)
        return self._chosen(rows)

    def measures(self, text: str, length: int | None = None) -> set[int]:
        """The lengths and energies that the text may have; none if it cannot be read."""
        try:
            found = readings(text, length, self.notation, min(self.limit, 100 * len(text)))
            return {measure(reading.sequence) for reading in found for measure in (len, energy)}
        except InputError:
            return set()

    def fits(self, text: str, figure: int | None) -> bool:
        """Whether the figure is the text's length or energy. Any few digits would pass for hex."""
        if figure is None or figure < 2:
            return False
        sized = figure == self.length or re.search(r"[a-fA-F]|^[01]+$|\d{5}", text)
        return figure in self.measures(text, figure if sized and figure < 100 * len(text) else None)

    def _part(self, rows: list[Row]) -> None:
        """Parts each stretch of values into the sequence and the figures beside it."""
        alike = defaultdict(list)
        widths = Counter[int]()
        for row in rows:
            row.cells = [part for cell in row.cells for part in self._split(cell)]
            widths[len(row.cells)] += all(cell.kind == "values" for cell in row.cells)
        for row in rows:
            words = split_cells(row.cells[0].text, 9) if len(row.cells) == 1 else []
            if len(words) > 1 and 2 * widths[len(words)] > len(rows) and not is_list(row.text):
                row.cells = _pieces(row.cells[0], words)  # as most rows are parted
            for place, cell in enumerate(row.cells):
                if cell.kind == "values" and len(split_cells(cell.text, 2)) > 2:
                    alike[place, cell.label].append(cell)
        parts = {}
        for cells in alike.values():
            lead, trail = self._cut(cells[:20])
            for cell in cells if lead or trail else []:
                words = split_cells(cell.text)
                end = max(lead, len(words) - trail)
                core = " ".join(words[lead:end])
                parts[cell] = _pieces(cell, [*words[:lead], core, *words[end:]])
        for row in rows:
            row.cells = [part for cell in row.cells for part in parts.get(cell, [cell])]

    def _split(self, cell: Cell) -> list[Cell]:
        """Splits a stretch where its label, its separators or its words show several things."""
        text = cell.text
        if cell.kind not in ("values", "comment") or len(words := split_cells(text, 30)) < 2:
            return [cell]
        listed = is_list(text)
        if meaning(cell.label) == "count" or (meaning(cell.label) in FIGURES and not listed):
            first, *rest = re.split(r"[\s;|&]+|,(?!\d{1,4}\b(?!,))", text, maxsplit=1)
            after = Cell("".join(rest).strip(" ,"), cell.line, cell.kind)
            return _pieces(cell, [first]) + (self._split(after) if after.text else [])
        numbers = [whole(word) or 0 for word in words[:30]]
        positions = len(words) > 6 and numbers == sorted(set(numbers))
        if positions or self.notation == "indices" or self.fits(text, self.length):
            return [cell]
        # Of two kinds of separator, the outer one divides fields.
        mark = next((mark for mark in ("\n\n", *"\t|&;,") if mark in text), " ")
        inner = mark == "," and re.search(rf"(, ?{ELEMENT}){{4}}(,|$)", text)
        parts = re.split(r"(?<![,\s]) +(?!,)", text) if inner else text.split(mark)
        parts = [part.strip("\n ,;") for part in parts if part.strip("\n ,;")]
        lists = sum(len(split_cells(part, 2)) > 2 for part in parts)
        if listed and lists > 1:
            return self._one_or_several(cell, parts, doubtful=mark not in ";|&")
        if lists and len(parts) > 1 and mark != "\n\n":
            return [piece for part in _pieces(cell, parts) for piece in self._split(part)]
        mostly = 2 * sum(element(word) is not None for word in words) > len(words) > 3
        if listed or (mostly and not any(map(_UNMISTAKABLE.fullmatch, words[:30]))):
            return [cell]
        *widths, last = map(len, words := split_cells(text))
        if re.fullmatch(r"[01\s,]+|[-+\s,]+", text):  # Bits and signs may be written in groups.
            if max(*widths, last) < 7 or (mark == " " and {*widths} in ({8}, {10}) and last > 2):
                return [cell]
            if mark == " " and len({*widths}) == 1 and (last == widths[0] or len(widths) > 1):
                return self._one_or_several(cell, words, doubtful="  " not in text)
            return _pieces(cell, words)
        codes = [word for word in words[:30] if len(word) > 4] + words[-1:]
        uneven = (
            len(words) < 7
            and [*widths[-2:], last] != [1, 1, 1]
            and max(*widths, last) > (2 if len({*widths}) > 1 else 4)
        )
        apart = uneven or any(self._looks(word, {*numbers}) >= _CONFIRMED for word in codes)
        return _pieces(cell, words) if apart else [cell]

    def _one_or_several(self, cell: Cell, parts: list[str], doubtful: bool) -> list[Cell]:
        sizes = [len(split_cells(part)) if is_list(part) else len(part) for part in parts]
        if len(set(sizes)) > 1 and (doubtful or min(sizes) < 3):
            return [cell]
        if doubtful and not self.length:
            raise InputError(
                f"line {cell.line}: this could be one sequence (--length {sum(sizes)}) "
                f"or several sequences (--length {sizes[0]})"
            )
        return [Cell(part, cell.line, "closed", cell.label) for part in parts]

    def _cut(self, cells: list[Cell]) -> tuple[int, int]:
        """How many figures stand before and after the list or the runs, in all of these rows."""
        plain = all(is_list(cell.text) or not re.search(r".\b1\b", cell.text) for cell in cells)
        if plain or self.notation == "indices" or self.fits(cells[0].text, self.length):
            return 0, 0
        table = [split_cells(cell.text) for cell in cells]
        cuts = [(lead, trail) for trail in range(4) for lead in range(7)]
        support = {cut: self._support(table, *cut) for cut in cuts}
        best = max(cuts, key=support.__getitem__)
        if 0 < support[best] < 1 and all(self.measures(cell.text) for cell in cells):
            if self.notation:
                return 0, 0
            raise InputError(
                f"line {cells[0].line}: this could be run lengths alone (--notation spaced-runs), "
                "or with figures beside them (set those apart with tabs)"
            )
        return best

    def _support(self, table: list[list[str]], lead: int, trail: int) -> float:
        """The evidence that the outer words are figures. Below 1 it is only a suspicion."""
        if min(map(len, table)) < lead + trail + 3 or lead + trail == 0:
            return 0
        cores = [" ".join(words[lead : len(words) - trail]) for words in table]
        listed = all(is_list(core) and re.search("[-0fF]", core) for core in cores)
        if not listed and not all(re.fullmatch(r"(?>[1-9]\d? )++", f"{core} ") for core in cores):
            return 0
        measures = list(map(self.measures, cores))
        places = [*range(lead), *range(-trail, 0)]
        if all(map(is_list, cores)) and _signs_are_left_over(table, places, measures):
            return 0
        total = 0.0
        for place in places:
            column = [words[place] for words in table]
            numbers = list(map(whole, column))
            agreed = [
                n for n, own in zip(numbers, measures, strict=True) if n in own and n and n > 4
            ]
            counts = place == 0 and numbers in ([*range(i, i + len(table))] for i in (0, 1))
            # In a list, 2, 11 or 0.5 may be a mistyped element; among runs, 27 may be a run.
            usual = r"[-+]?[012]{1,2}|-?0?\.\d+" if listed else r"[12]?\d"
            if not listed and len(cores[0]) > 150:
                usual += r"|\d\d"
            odd = [
                word for word in column if NUMBER.fullmatch(word) and not re.fullmatch(usual, word)
            ]
            if 2 * len(agreed) >= len(table):
                if listed or max(agreed) > 12:
                    total += 2
                elif max(agreed) > 9:
                    total += 0.6
            elif counts and len(table) > (1 if listed else 2):
                total += 2 if listed or len(table) > 3 else 0.5
            elif odd and 2 * sum(element(word) is None for word in column) > len(table):
                total += 1 if listed or "." in column[0] else 0.3
            else:
                total -= 0.7
        return total

    def _looks(self, text: str, beside: set[int | None]) -> int:
        """How surely the text is a sequence, given the whole numbers that stand beside it."""
        spaced = len(split_cells(text, 2)) - 1
        if _UNMISTAKABLE.fullmatch(text) or (spaced > 1 and is_list(text)):
            return _SURE
        # Most runs are short, and no run is 0.
        runs = [int(run) for run in re.findall(r"\d{1,9}" if spaced else r"\d", text[:200])]
        likely = len(runs) > 2 and 0 not in runs and sum(runs) <= 4 * len(runs) and "." not in text
        if not (likely or _CODE.fullmatch(text)) or re.fullmatch(r"-+|10{3,}|\d+[eE]\d\d?", text):
            return 0
        if any(self.fits(text, figure) for figure in beside if figure and figure > 4):
            return _CONFIRMED
        long = len(text) > 4 and (likely or not text.isdigit())
        return _FAINT if long or set(text) <= set("01+-") else 0

    def _rank(self, cell: Cell, beside: set[int | None], alone: bool) -> float:
        role = meaning(cell.label)
        if role in (*FIGURES, "count") and NUMBER.fullmatch(cell.text):
            return _SURE if re.fullmatch("[01]{11,}", cell.text) else 0
        if role in ("other", "our own") or (cell.kind == "words" and " " in cell.text):
            return 0
        rank = self._looks(cell.text, beside)
        if role == "sequence" and (rank or cell.kind != "words" or cell.text.isupper()):
            # A name settles the choice between two columns, but `x = 5` is no sequence.
            return _SURE + rank / 2 + 0.5 if len(cell.text) > 3 else max(rank, _ALONE - 0.5)
        return max(rank, _ALONE) if alone and not cell.label and cell.kind != "words" else rank

    def _chosen(self, rows: list[Row]) -> dict[int, list[Cell]]:
        """Cells with one label, or in one place of like rows, share the mean of their ranks."""
        keyed = []
        votes = defaultdict(list)
        for row in rows:
            cells = [cell for cell in row.cells if cell.kind != "comment"]
            beside = {self.length, *(whole(cell.text) for cell in cells[:20])}
            shape = hash(tuple(cell.text if cell.kind == "words" else "" for cell in cells))
            bare = all(cell.kind == "values" and not cell.label for cell in cells)
            alone = len(cells) == 1 or all(cell.kind == "closed" for cell in cells)
            keyed.append(keys := dict[Cell, object]())
            for place, cell in enumerate(cells):
                rank = self._rank(cell, beside, alone and not row.parent)
                if rank or cell.kind == "field" or (bare and len(cell.text) > 1):
                    keys[cell] = cell.label or (cell if alone else (place, shape))
                    votes[keys[cell]].append(rank)
        mean = {key: statistics.fmean(ranks) for key, ranks in votes.items()}
        top = max(mean.values(), default=0)
        chosen = {}
        named = set[Row]()
        for index, (row, keys) in enumerate(zip(rows, keyed, strict=True)):
            best = max((mean[key] for key in keys.values()), default=0)
            cells = [cell for cell, key in keys.items() if mean[key] > best - 0.4]
            # The settings and the history inside a result are not results.
            if best <= (_FAINT if top >= _ALONE else _FAINT / 2) or named & {*row.ancestors()}:
                continue
            # Beside sure sequences, a line that is a rule or a short number is not one more.
            if best < _SURE <= top and _STRAY.fullmatch(row.text.strip()):
                near = [r.cells[0].text for r in rows[max(index - 2, 0) : index + 3] if r.cells]
                stated = any(self.fits(text, whole(cells[0].text)) for text in near)
                even = list(map(len, near)).count(len(cells[0].text)) > 1 and "-" in row.text
                if stated or not (even or re.fullmatch("[01]+|[1-5]{3,}", cells[0].text)):
                    continue
            several = best >= _SURE or all(cell.kind == "closed" for cell in cells)
            chosen[index] = cells if several else [max(cells, key=lambda cell: len(cell.text))]
            named.update([row] if meaning(cells[0].label) == "sequence" else [])
        return chosen


def _signs_are_left_over(
    table: list[list[str]], places: list[int], measures: list[set[int]]
) -> bool:
    """Whether the words at these places hold elements, which a stray value cut off their list.

    A 0 or 1 may be an index or a flag, beside two other figures or, in a table, one right one.
    """
    for words, own in zip(table, measures, strict=True):
        outer = [words[place] for place in places]
        elements = [word for word in outer if element(word) is not None]
        if any(word[0] in "+-" for word in elements):
            return True
        others = [word for word in outer if element(word) is None]
        is_right = len(table) > 1 and any(whole(word) in own for word in others)
        if elements and len(outer) > 1 and len(others) < 2 and not is_right:
            return True
    return False


def _pieces(cell: Cell, texts: list[str]) -> list[Cell]:
    return [Cell(text, cell.line, cell.kind, cell.label) for text in texts if text]


def _label_fields(rows: list[Row]) -> None:
    """Makes the rows under a header into fields, labelled with the names of their columns."""
    names: list[str] = []
    delimiter = " "
    downwards = defaultdict(list)
    indents = {}
    for row in (row for row in rows if row.parent is None):
        if header := _header(row.text):
            if any(map(meaning, header[0])):
                row.cells = [cell for cell in row.cells if cell.label]
            if any(map(meaning, header[0])) or not any(map(meaning, names)):
                names, delimiter = header
        elif names and row.cells[0].kind != "comment":
            row.cells = _under(names, delimiter, row) or row.cells
        if not any(re.match(r"[-+01, \[]{7}", cell.text) for cell in row.cells):
            for cell in (cell for cell in row.cells if cell.kind == "field"):
                downwards[cell.label].append(cell)
        if not names and re.match(rf"[,;]*(?:{ELEMENT}[,;]){{2}}", row.text):
            indents[len(row.text) - len(row.text.lstrip(",;"))] = row.cells[0].line
    if len(indents) > 1:
        raise InputError(f"line {indents[max(indents)]}: the first element is empty")
    for first, *rest in downwards.values():
        values = [element(cell.text) for cell in (first, *rest[:20])]
        named = _ELEMENTS_DOWNWARDS.fullmatch(first.label) and rest and None not in values[:2]
        if named or (len(values) > 4 and set(values) == {1, -1}):  # an element a row
            first.text = ",".join(cell.text or "empty" for cell in (first, *rest))
            first.kind = "closed"
            first.label = "sequence"
            for cell in rest:
                cell.text = ""
                cell.kind = "comment"


def _fields(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.findall(_FIELD.format(r"\s") + "++", text)
    fields = re.findall(rf"(?:^|[{delimiter}])({_FIELD.format(delimiter)}*+)", text)
    return [field.strip().strip("\"' ") for field in fields]


def _header(text: str) -> tuple[list[str], str] | None:
    """The names and their delimiter, if the line could head a table."""
    text = text.lstrip("#%/ ")
    if not re.fullmatch(r'[\s,;|"]*+(?:[^\W\d]|0\W+1\W+2\W)(?>\([^()]*\)|[^:=])*+', text):
        return None
    delimiter = max(" \t;|&,", key=lambda mark: text.count(mark) if mark != " " else 0.5)
    names = _fields(re.sub(r"(?i)\b(merit|best|peak) (?=\w)| (?=\()", r"\1_", text), delimiter)
    # Columns that count up, as s1, s2, s3 or 0, 1, 2 do, hold an element each.
    counted = [re.fullmatch(r"\D*(\d{1,9})\]?", name) for name in names]
    numbers = [int(match[1]) for match in counted if match]
    if len(numbers) > 2 and {b - a for a, b in itertools.pairwise(numbers)} == {1}:
        names = ["sequence" if match else name for name, match in zip(names, counted, strict=True)]
    data = any(re.match(r"[-+\d\[(]|#[A-Z]|.*[-+01]{5}", name) for name in names)
    return None if data or sum(map(bool, names)) < 2 else (names, delimiter)


def _under(names: list[str], delimiter: str, row: Row) -> list[Cell]:
    """The row's fields, or none if it does not fit the header."""
    fields = _fields(row.text, delimiter)
    roles = list(map(meaning, names))
    while len(fields) > len(names) and not fields[-1]:
        fields.pop()
    spread = names.count("sequence") > 2
    extra = len(fields) - len(names)
    # Any title splits into words, so spaces make a table only under names that we know.
    digits = max(map(len, fields), default=0) < 2 and not all(roles)
    doubtful = not spread and (digits or is_list(row.text) or not set(roles) & set(FIGURES))
    if len(fields) < 2 or (extra > 0 and doubtful):
        return []
    if delimiter == " " and (doubtful or extra < 0 or re.search("[:=]", row.text)):
        return []
    if extra == 1 and (delimiter == " " or spread):
        # R and pandas print no name above the row numbers, and people none above the sequence.
        names = (
            [*names, ""]
            if roles[-1] in FIGURES and len(fields[-1]) > 6 and "." not in fields[-1]
            else ["", *names]
        )
    elif extra > 0:  # a list with no quotes around it
        at = roles.index("sequence") if "sequence" in roles else len(names) - 1
        if not all(re.fullmatch(r"[-+\d.]{1,4}", field) for field in fields[at : at + extra + 1]):
            return []
        names = names[:at] + ["sequence"] * (extra + 1) + names[at + 1 :]
    pairs = itertools.groupby(itertools.zip_longest(names, fields, fillvalue=""), lambda p: p[0])
    texts = [(name, ",".join(field for _, field in group).rstrip(",")) for name, group in pairs]
    return [Cell(text, row.cells[0].line, "field", name or "unnamed") for name, text in texts]
