"""Text as rows of labelled cells. Nothing here decides which cell is a sequence."""

import dataclasses
import functools
import itertools
import re
import unicodedata

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR

MAX_TOKENS = 3_000_000
_DEEPEST = 50

# Repeat a group as (?>...)*+, never (?:...)*+, which Python before 3.11.5 matches wrongly.
ELEMENT = r"(?:[-+]?[01](?:\.0*)?(?:[eE][-+]0+)?|(?i:true|false)|[-+])"
_LETTER = r"""[^\s,;|&:=()\[\]{}"']"""
_MISSING = rf"(?i:nan?|n/a|-?inf)|1-|{SPREADSHEET_ERROR}|\(1\.?0*\)|\(-\)|\.\.\."
# A number, signs, hex or a gap in the data; not a time of day or the start of a range.
_VALUE = (
    r"(?:[-+]?\.?\d(?>[\w.]|(?<=[eE])[-+])*+(?!(?<!\d{3}):\d\d\b| to \d)|[-+–—]++\.*"
    rf"|[a-fA-F]++\d\w*+|(?i:true|false)|{_MISSING})(?!{_LETTER})"
)
_WORD = rf"(?>\d\d?(?::\d\d)+\b|{_LETTER}|(?<=\w)[(\[](?:\d{{0,4}}|[a-zA-Z]\w*|\d=\w+)[)\]])++"
# A word among the elements of a list stays in the list, to be refused.
_SLIP = r"(?:(?<=1[,; ]1)|(?<=[,; ]-1)|(?<=1, 1))[,; ]++[^\W\d]\w*+(?=[,; ]+-?1\b)"
# Values with only a GAP between them are one token, so a list of a million is one too.
_TOKEN = (
    rf"(?P<comment>(?<![^\s\",;])(?!{SPREADSHEET_ERROR})(?:%|//|#(?!\d)|(?<![^\n])#).*)"
    rf"|(?P<values>{_VALUE}(?>[, ]++-?[01](?=[, ])|(?>{_SLIP}|GAP)++"
    rf"(?:{_VALUE}|[A-F]{{2,4}}\b(?! ?[:=])))*+)"
    rf"|(?P<words>{_WORD}(?> (?!{_VALUE}|[#%/]){_WORD})*+)|(?P<mark>[:=])|(?P<close>[\])}}])"
    r"""|(?P<open>[\[{]|\((?=(?<!:\()\s*+[-+\d\[("']|[^\n()]{0,200}[()]))"""
)
_REMARK = r"(?:# (?!.*(?i:energy|length|run|seq|solution|objective|\b[NLE] ?[:=])).*+)?"
_ALONE = rf"[ \t,;]*+(?:{{}})[ \t,;]*+{_REMARK}\n(?>[ \t,;]*+{_REMARK}\n)*+"
_IN_COLUMN = _ALONE.format(rf'{ELEMENT}|-?\d\d?(?:\.\d+)?|{_MISSING}|""')
# Outside brackets a line is a row, but lines of one value each are a column. Inside, lines run on.
_OUTSIDE = re.compile(
    rf"(?P<column>(?<![^\n])(?=(?:{_IN_COLUMN}){{0,20}}?{_ALONE.format(ELEMENT)}){_IN_COLUMN}"
    rf"(?>(?:[^\n#:=]{{1,20}}\n)??{_IN_COLUMN})++)|(?P<newline>\n(?>[ \t,;]*+\n)*+)"
    r"""|(?P<quoted>"[\[(][^"a-z]*"|"[-+\d][^"\n:=]*"|'[-+\d][-+\w ]*')|"""
    + _TOKEN.replace("GAP", r"[ \t,;|&]|\n\v")
)
_INSIDE = re.compile(
    r"""(?P<quoted>"(?>[^"\\\n]|\\.)*+"|(?<!\w)'[^'\n]*')|""" + _TOKEN.replace("GAP", r"[\s,;&]")
)

# What programs and typesetters wrap around values, and what takes its place. The first item of
# each lists characters of which the text must hold one, which spares long lists most of the work.
_WRAPPINGS = [
    ("–—\u2010\u2011\u2012−", r"(?<![-+])[–—](?![-+–—])|[\u2010-\u2012−]", "-"),
    ("‘’“”", "[‘’“”]", '"'),
    ("$>", r"(?m)^[$>] ?(\w+)$", r"\1 ="),  # R prints a name above its value.
    # Markdown's fences, and the rules of tables and titles
    ("`|", r"(?m)^```.*|^(?=.*\|)(?=.*-)[-:| ]+$|^\+-[-+]*\+(?=\n\|)|(?<=\|\n)\+-[-+]*\+$", ""),
    ("aeiouAEIOU", r"(?m)^(?=.*[a-zA-Z]{3})(.*\n)[- ]{3,}(?=\n\s*+\S)", r"\1"),
    # NumPy, PyTorch, Python's 0b and R's 1L
    ("p", r"(?:np|numpy)\.(?:(?:u?int|float|str|bool)\w*\(([^()]*)\)|(True|False)_)", r"\1\2"),
    ("(", r"\b(?:dtype|requires_grad|device|shape)=(?:\([\d, ]*\)|[\w.'<:]+)", ""),
    ("(b", r"\b(?:(?:np\.|numpy\.)?(?:array|tensor)(?=\()|0b(?=[01]{7}))", ""),
    ("\"'L", rf"""["']({ELEMENT})["'](?!:)|\b([01])L\b""", r"\1\2"),
    # LaTeX, arrows, bullets, HTML and the full stop of a sentence
    ("\\", r"(?m)\\(?:begin|end)\{\w+\*?\}(?:\[\w*\]|\{[^&\n]{0,80}\}$)?", ""),
    ("\\{$`*\u200b", r"\\[a-z]+\{([^{}\n]*)\}|\{([-+])\}|\\\\|[$`\u200b]|\*\*", r"\1\2"),
    ("\\\v\f\x85\u2028", r"\\(?:[a-zA-Z]+|[,;! ]|(?=[{}_]))|[^\S\n\t ]", " "),
    ("<>→", " (?:->|=>|<-|→)", ":"),
    (" ", r"(?m)^ *- (?=-?[^-+\s]|[-+]{5,}$)", ""),
    ("<>⟩│.", r"</?\w+>|[<>⟩│]|\.(?<=[-+01]{7}\.)(?=\s)", " "),
    # A line that continues another begins with \v. R numbers such lines.
    ("[", rf"\n *\[(?!1\]|2\])\d+\](?= +{ELEMENT}\s)", "\n\v"),
    ("\\.", r"(?<=1)(?: *\\|,? +\.\.\.)\n", "\n\v"),
    ("[", r"(?m)^ *\[\d+,?\](?= )", ""),
    (";\t:=", r"(?<=[;\t:=])( ?[-+]?\d+),(?![01]{5})(\d+)(?![^;\t\n])", r"\1.\2"),  # 14,08
]
# MATLAB and R break a wide matrix into blocks of columns.
_HEADING = r" *(?:Columns? NUMBER(?: (?:through|and) \d+)?:?|\[,NUMBER\][ \d,\[\]]*)[ \t]*\n"
_FIRST_BLOCK, _BLOCK = (_HEADING.replace("NUMBER", n) for n in ("1", r"(?!1\b)\d+"))
_BLOCKS = re.compile(rf"(?m)^{_FIRST_BLOCK}(?>[-+\d. \t]*+\n|{_BLOCK})++")
# `3,-1`, `x#3 1` or `x[3] = 1` a line, or the pairs of a mapping such as {3: -1, 4: 1}.
_INDEX = r"""["']?(?:(?:[xsbq]|spin|bit)[#_\[(]?)?(\d{1,9})[\])]?["']?"""
_PAIR = re.compile(rf"{_INDEX}[ \t,;:=]++({ELEMENT})(?!{_LETTER})")
_NUMBERED = re.compile(
    rf"(?m)(?:^ *+,?0\n)?(?>^[ \t]*+{_PAIR.pattern}[ \t,;]*+\n++){{3,}}+"
    rf"|(?<![^\s{{(])(?>{_INDEX} ?[:=] ?{ELEMENT}(?!{_LETTER}),?\s*+){{3,}}+"
)

NUMBER = re.compile(r"[-+]?\d{1,15}(?:[.,]\d{0,30}|(?:[., ]\d{3})+)?(?:[eE][-+]?\d{1,3})?")
FIGURES = ("length", "energy", "merit factor", "peak sidelobe")
# How a label ends, and what it then means. The first match counts.
_MEANINGS = {
    r"run lengths?": "sequence",
    r"(known|target|init\w*|start\w*|raw|mean|avg|average|max\w*|worst|prev\w*|delta) (merit )?\w+"
    r"|(number of|num) (?!bits)\w+|(run|walk|tabu|list) (n|len\w*)": None,
    r"n|l|len|length|(n|num) bits|^size|problem size": "length",
    r"e|energy|energies|objective value": "energy",
    r"f|mf|merit|merit factors?": "merit factor",
    r"psl|peak sidelobe( level)?": "peak sidelobe",
    r"skew symmetric|standing|read as|notation|origin|notes|disagreements": "our own",
    r"sidelobes|\w*correlations?|^c|mask": "other",
    r"seed|steps?|iter\w*|eval\w*|shots|restarts|calls": "count",
    r"^(e|energy) of .*": "energy",
    r"^length of .*": "length",
    r"sequences?|seq|signs|spins|bits|bitstring|solution|hex|rle|^[sx]": "sequence",
}


@dataclasses.dataclass(slots=True, eq=False)
class Cell:
    text: str
    line: int
    kind: str  # "values" in the open, "closed" in brackets or quotes, "field", "words", "comment"
    label: str = ""


@dataclasses.dataclass(slots=True, eq=False)
class Row:
    """A line, or a record in brackets."""

    paragraph: int = 0
    parent: "Row | None" = None
    label: str | None = None
    text: str = ""
    cells: list[Cell] = dataclasses.field(default_factory=list)

    def ancestors(self) -> list["Row"]:
        return [self.parent, *self.parent.ancestors()] if self.parent else []


def whole(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{1,15})([.,]0{0,2})?", text)
    return int(match[1]) if match else None


@functools.lru_cache(maxsize=1024)
def meaning(label: str) -> str | None:
    """What the last words of a label say of its value."""
    spaced = re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z])|[\W_]", " ", label[-80:]).lower()
    words = re.sub(r"( (best|min|opt|final|found|is|was|of))+$", "", " ".join(spaced.split()))
    return next((name for end, name in _MEANINGS.items() if re.search(rf"\b({end})$", words)), None)


def rows_of(text: str) -> list[Row]:
    text = unicodedata.normalize("NFKC", text) + "\n"
    for marks, wrapping, replacement in _WRAPPINGS:
        if any(mark in text for mark in marks):
            text = re.sub(wrapping, replacement, text)
    if not text.rstrip().endswith(","):  # A comma ends each line of a wrapped list but the last.
        text = re.sub(r"(, [ -]?1),\n", "\\1\n\v", text)
    if "2" in text or "Col" in text:
        text = _NUMBERED.sub(_in_order, _BLOCKS.sub(_side_by_side, text))
    decimal_commas = text.count(",0") > 1 or ",0;" in text
    if decimal_commas and not re.search(r"[\da-z],(?!0+\b)[-+\w]", text):
        text = re.sub(r"(?<=\d),(?=0+\b(?!,))", ".", text)  # Every comma is that of 1,0 for 1.0.
    return [row for row in _tokenised(text) if row.cells]


def _side_by_side(match: re.Match[str]) -> str:
    blocks = [b.strip().split("\n") for b in re.split(f"{_FIRST_BLOCK}|{_BLOCK}", match[0])[1:]]
    rows = [" ".join(parts) for parts in itertools.zip_longest(*blocks, fillvalue="...")]
    return "\n".join(rows) + "\n" * (match[0].count("\n") - len(rows) + 1)


def _in_order(match: re.Match[str]) -> str:
    pairs = _PAIR.findall(match[0])
    values = {int(index): value for index, value in pairs}
    if len(values) < len(pairs) and not re.search("[xsbq]", match[0]):
        return match[0]
    if len(values) < len(pairs) or min(values) > 1 or max(values) - min(values) >= len(values):
        line = match.string.count("\n", 0, match.start()) + 1
        raise InputError(f"line {line}: the numbers of the elements have a gap or a repeat")
    return f"[{' '.join(values[index] for index in sorted(values))}]" + "\n" * match[0].count("\n")


def _tokenised(text: str) -> list[Row]:
    rows = [Row()]
    position = 0
    start = 0
    line = 1
    count = 0
    row = rows[0]
    depth = 0
    label = None
    while token := (_INSIDE if depth else _OUTSIDE).search(text, position):
        kind = str(token.lastgroup)
        word = token[0]
        line += text.count("\n", position, token.start())
        position = token.end()
        last = row.cells[-1] if row.cells else None
        count += 1
        if count > MAX_TOKENS or depth > _DEEPEST:
            raise InputError(f"there are over {MAX_TOKENS} words, or {_DEEPEST} nested brackets")
        if kind == "column":
            word = _column(word, line)
            kind = "values"
            position -= 1
        if kind == "newline":
            row.text = row.text or text[start : token.start()]
            start = position
            label = label if label and (meaning(label) or row.text.endswith("=")) else None
            after_blank_line = len(word) > 1
            row = Row(row.paragraph + 1 if after_blank_line else row.paragraph)
            rows.append(row)
        elif kind == "comment":
            row.text = row.text or (text[start : token.start()] if row.cells else word)
            (remark,) = _tokenised(re.sub(r"[#%/(){}\[\]]", " ", word[:2000]))
            row.cells += [Cell(cell.text, line, kind, cell.label) for cell in remark.cells]
        elif kind == "mark" and last and label is None:
            # Words become the label, as does `sequence 2`. Data before a colon stays data.
            numbered = meaning(last.label) == "sequence" and len(last.text) < 5
            is_name = last.kind == "words" or re.fullmatch(r"[a-fA-F]\d\d?", last.text)
            if numbered:
                label = row.cells.pop().label
            elif is_name:
                label = row.cells.pop().text
            else:
                label = ""
            if not last.label and (last.kind == "closed" or last.text.isdigit()):
                last.label = "key"
        elif kind == "open":
            row = Row(row.paragraph, row, label, f"line {line}: this {word}")
            rows.append(row)
            depth += 1
            label = None
        elif kind == "close" and row.parent:
            _close(row, row.parent)
            row = row.parent
            depth -= 1
            label = None
        elif kind in ("values", "words", "quoted"):
            if kind == "quoted":
                word = word[1:-1]
                kind = "closed" if re.match(rf"[\s\[(']*{_VALUE}", word) else "words"
            if label is None and last and last.kind == "words" and kind != "words":
                label = row.cells.pop().text if meaning(last.text) else None
            if kind != "words" or text[position : position + 1] not in ("(", "["):  # array(
                row.cells.append(Cell(word.rstrip("\n"), line, kind, label or ""))
                label = None
        line += text.count("\n", token.start(), position)
    if depth:
        raise InputError(f"{row.text} is never closed; is the file cut short?")
    return rows


def _column(text: str, line: int) -> str:
    """The values of a column. A count or an energy may stand at its ends, but nothing else."""
    text = re.sub(r"# .*|[ \t,;]", "", text)
    stray = re.search(rf"(?m)^(?!{ELEMENT}$|\d+\n*\Z|\A\d+$|\(1).+", text)
    if stray and not re.fullmatch(r"(?>[1-9]\d?\n++)++", text):
        line += text.count("\n", 0, stray.start())
        raise InputError(f"line {line}: {stray[0]!r} is not 1, -1 or 0")
    return text


def _close(group: Row, parent: Row) -> None:
    """A list becomes cells of its parent. A record, such as a JSON object, stays a row."""
    cells = [cell for cell in group.cells if cell.kind != "comment"]
    if group.label and cells and (cells[0].label, cells[0].text) == ("key", "0"):
        cells = [cell for cell in cells if cell.label != "key"]  # pandas numbers a column's cells.
    labelled = any(cell.label for cell in cells)
    flat = all(cell.kind == "values" or re.fullmatch(ELEMENT, cell.text) for cell in cells)
    text = " ".join(cell.text for cell in cells) if flat and not labelled else ""
    if text and not re.search(r"(?<![.\d])\d{5}|\b[01]{3}|[-+]{2}", text):
        matrix = re.search(r"[^\s;][ ,]+[^\s;]", text)  # MATLAB's [1 -1; 1 1], unlike [1; -1]
        cells = [Cell(p, cells[0].line, "closed") for p in (text.split(";") if matrix else [text])]
    elif (len(cells) > 1 or labelled) and (parent.parent or group.text.endswith("{")):
        figures = all(len(cell.text) < 5 or "." in cell.text for cell in cells)
        if group.label is None or (labelled and not figures):
            return
    parent.cells += [Cell(c.text, c.line, c.kind, c.label or group.label or "") for c in cells]
    group.cells = []
