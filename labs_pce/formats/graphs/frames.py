"""Tables of edges and labelled matrices, by the same rules for files and for Python's objects."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR, decimal_mark, number
from labs_pce.formats.graphs.entries import Entries, Reading, doubt, matrix_entries, refuse_oversize

_END = re.compile(r"(source|src|from|target|dst|dest|to)(node)?(id)?|[uvij]|(node|vertex)[12ab]")
_NO_VALUE = re.compile(rf"(?i)nan|n/?a|null|none|{SPREADSHEET_ERROR}")
_NEVER_WEIGHTS = {"", "id", "key", "index", "unnamed0"}


def heading(cell: object) -> str:
    return re.sub(r"[\W_]", "", str(cell)).casefold()


def names_ends(header: Iterable[object]) -> bool:
    """Whether this is a header such as `source,target`."""
    return sum(bool(_END.fullmatch(heading(cell))) for cell in header) == 2


def heads_edges(header: Sequence[object] | pd.Index) -> bool:
    return names_ends(header) or "weight" in map(heading, header)


def numbers(frame: pd.DataFrame, blank: bool = False) -> np.ndarray:
    """The cells as floats; NaN where blank, if allowed. A bad one is refused with its place."""
    is_text = np.array([kind.kind not in "biuf" for kind in frame.dtypes], bool)
    values = np.empty(frame.shape)
    values[:, ~is_text] = frame.loc[:, ~is_text].to_numpy(float, na_value=np.nan)
    codes, cells = pd.factorize(frame.loc[:, is_text].to_numpy(object).ravel())
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    mark = frame.attrs.get("mark") or decimal_mark(texts, frame.attrs.get("delimiter", ","))
    read = np.array([*(_number(cell, mark) for cell in cells), np.nan])
    values[:, is_text] = read[codes].reshape(len(frame), is_text.sum())
    bad = np.isinf(values) if blank else ~np.isfinite(values)
    if bad.any():
        raise bad_cell(frame, bad, "a finite number")
    return values


def _number(cell: Any, mark: str = ".") -> float:
    """Infinite for what is no number, since NaN stands for a blank."""
    if isinstance(cell, str):
        value = number(cell.strip(), mark)
        return np.inf if value is None else value
    try:
        return np.inf if np.iscomplexobj(cell) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.inf


def bad_cell(frame: pd.DataFrame, bad: np.ndarray, wanted: str) -> InputError:
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    cell = frame.iloc[row, column]
    found = "the cell is missing" if pd.isna(cell) is True else f"{str(cell)!r:.60} stands"
    place = f"{'line' if frame.index.name == 'line' else 'row'} {frame.index[row]}"
    return InputError(f"{place}, column {frame.columns[column]}: {found} where {wanted} should be")


def listed(ends: pd.DataFrame, weights: np.ndarray, reading: Reading) -> Entries:
    """From two columns of ends. Whole numbers go in rising order, other names as they appear."""
    refuse_oversize(0, len(ends) // 2)
    if (missing := ends.isna().to_numpy()).any():
        raise bad_cell(ends, missing, "a name")
    cells = ends.to_numpy()
    if cells.dtype.kind == "f" and (bad := (cells != np.rint(cells)) | (abs(cells) > 2**53)).any():
        raise bad_cell(ends, bad, "a name or a whole number")
    try:
        codes, found = pd.factorize(cells.ravel())
    except TypeError:
        raise InputError("a name must be text, a number or a tuple") from None
    refuse_oversize(len(found))
    spelt = [int(x) if isinstance(x, float) and x.is_integer() else x for x in found.tolist()]
    words = [x for x in spelt if isinstance(x, str) and not x.isdigit()]
    if words and all(_NO_VALUE.fullmatch(word) for word in words) and len(words) < len(spelt):
        raise bad_cell(ends, ends.isin(words).to_numpy(), "the number of a vertex")
    spelt = _one_spelling(as_written(spelt) if ends.index.name == "line" else spelt, reading)
    names = in_order(spelt)
    rows, columns = positions(spelt, names)[codes].reshape(-1, 2).T
    return Entries(names, rows, columns, weights)


def as_written(cells: Iterable[Any]) -> list[Any]:
    """A file's names: numbers if all are plain whole numbers, and otherwise text."""
    names = [unicodedata.normalize("NFC", str(cell).strip()) for cell in cells]
    plain = all(re.fullmatch(r"0|-?[1-9][0-9]{0,30}", name) for name in names)
    return [int(name) for name in names] if plain else names


def in_order(names: Iterable[Any]) -> list[Any]:
    once = list(dict.fromkeys(names))
    return sorted(once) if all(isinstance(name, Integral) for name in once) else once


def positions(items: Iterable[Hashable], names: Sequence[Hashable]) -> np.ndarray:
    position = {name: index for index, name in enumerate(names)}
    return np.array([position[item] for item in items], np.int32)


def _one_spelling(names: list[Any], reading: Reading) -> list[Any]:
    """A list of edges declares no vertices, so a slip of the hand would make a new one."""
    if reading.ignore_case is False:
        return names
    firsts, spelling = dict[str, str](), {}
    for name in (name for name in names if isinstance(name, str)):
        first = firsts.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        spelling[name] = first
        if name != first and not reading.ignore_case:
            question = f"{first!r:.60} and {name!r:.60} differ only in case or spelling"
            raise doubt(question, "ignore_case")
    return [spelling.get(name, name) for name in names]


def edge_table(frame: pd.DataFrame, reading: Reading, headed: bool) -> Entries:
    """An edge a row. With no header, the columns are the two ends and perhaps the weight."""
    keys = [heading(name) for name in frame.columns]
    if headed:
        weighed = [k for k, key in enumerate(keys) if key == heading(reading.weight)]
        others = [k for k, key in enumerate(keys) if k not in weighed and key not in _NEVER_WEIGHTS]
        ends = [k for k in others if _END.fullmatch(keys[k])] if names_ends(keys) else others[:2]
        if not weighed:
            rest = {k: "".join(map(str, frame.iloc[:1000, k])) for k in others if k not in ends}
            figures = [k for k, cells in rest.items() if re.search(r"\d", cells)]
            refuse_other_weights([frame.columns[k] for k in figures], reading)
    else:
        ends, weighed = [0, 1][: len(keys)], list(range(2, len(keys)))
        refuse_other_weights([], reading)
    if len(ends) != 2 or (len(weighed) > 1 and (headed or reading.weight is not None)):
        raise InputError(
            f"an edge is two vertices and perhaps one weight, but the rows have {len(keys)} cells; "
            "name the columns source, target and weight, or give --format adjlist or matrix"
        )
    weights = np.ones(len(frame))
    if weighed and reading.weight is not None:
        weights = numbers(frame.iloc[:, weighed])[:, 0]
    return listed(frame.iloc[:, ends], weights, reading)


def payload_weights(payloads: Iterable[Any], reading: Reading) -> np.ndarray:
    """The weights of edges that carry a number, a mapping of attributes, or nothing."""
    weights, others, weighed = [], set(), False
    for payload in payloads:
        if isinstance(payload, Mapping):
            attributes = {str(name).casefold(): value for name, value in payload.items()}
            found = payload.get(reading.weight, attributes.get(str(reading.weight).casefold()))
            weighed |= found is not None
            if found is None:
                others |= {name for name, x in payload.items() if re.match(r"\W*\d", str(x))}
            payload = found
        # PennyLane's rustworkx graphs carry "" on an edge with no weight.
        bare = reading.weight is None or (isinstance(payload, str | None) and not payload)
        weights.append(1.0 if bare else _number(payload))
    if not weighed:
        refuse_other_weights([x for x in others if heading(x) not in _NEVER_WEIGHTS], reading)
    return np.array(weights, float)


def refuse_other_weights(others: Sequence[Hashable], reading: Reading) -> None:
    """For a source with nothing of the weights' name. `others` are what else holds figures."""
    if reading.weight is not None and (others or reading.weight != "weight"):
        found = f", but there is {', '.join(sorted(map(repr, others))):.200}" if others else ""
        raise InputError(
            f"there are no weights named {reading.weight!r}{found}; give --weight NAME or "
            '--unweighted (in Python, weight="NAME" or weight=None)'
        )


def labelled_matrix(values: np.ndarray, down: list[Any], across: list[Any], pivot: bool) -> Entries:
    """A matrix with NaN for its blanks. Labels on both sides align it; either list may be empty."""
    rows, columns = (_label_keys(labels, down + across) for labels in (down, across))
    blank = np.isnan(values)
    values = np.where(blank, 0, values) if blank.any() else values
    # A side that only counts, as pandas' and R's do, says nothing of the other side's words.
    for counting, other, names in ((rows, columns, across), (columns, rows, down)):
        counts = [[str(k + first) for k in range(len(counting))] for first in (0, 1)]
        if not counting or (not pivot and counting in counts and not any(map(str.isdigit, other))):
            return matrix_entries(values, names)
    if (odd := set(rows) ^ set(columns)) and not pivot:
        fault = f"the label {min(odd)!r:.60} is on one side only"
        raise doubt(f"{fault}; mend the labels, or if each is a variable", "format", "pivot")
    refuse_oversize(len({*rows, *columns}), np.count_nonzero(values) // 2)
    label = dict(zip(columns, across, strict=True)) | dict(zip(rows, down, strict=True))
    names = in_order(label[key] for key in rows + columns) if odd else [label[x] for x in columns]
    i, j = values.nonzero()
    ends = (positions([label[key] for key in keys], names) for keys in (rows, columns))
    return Entries(names, next(ends)[i], next(ends)[j], values[i, j])


def _label_keys(labels: list[Any], every: list[Any]) -> list[str]:
    """Labels as they are compared: in any letter case, unless only that tells them apart."""
    keys = [str(label) for label in labels]
    if len(set(keys)) < len(keys):
        raise InputError(f"a side has the label {max(keys, key=keys.count)!r:.60} twice")
    exact = len({str(label).casefold() for label in every}) < max(len(keys), len(every) - len(keys))
    return keys if exact else [key.casefold() for key in keys]
