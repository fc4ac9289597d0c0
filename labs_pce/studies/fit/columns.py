"""Which column of anyone's table is the length, the cost, the solver and the outcome."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from labs_pce.errors import InputError
from labs_pce.formats.cells import number
from labs_pce.formats.tables import TOTALS, Row, Table, truth
from labs_pce.studies.run.rows import STUDY, amount

# What others call our columns. A pattern must match a whole name, with its words joined by spaces.
_AVERAGE = "(?:(?:median|mean|avg|average|total|num|n|number of) ?)?(?:{})(?: (?:median|mean|avg))?"
_TIME = "(?:{}|seconds|secs?)(?: (?:in )?(?:s|secs?|seconds))?"
_CLOCK = "(?:wall ?(?:clock)?|run|running|elapsed|solve|solution|search|exec|execution)? ?time"
_CENSORED = "(?:is )?(?:censored|timed ?out|time ?out|failed)"
_STATUS = "status|result|outcome"
_USUAL_NAMES = {
    "length": "n|l|(?:(?:seq|sequence|problem|system|instance) ?)?(?:len|length|size)(?: [nl])?"
    "|(?:(?:n|num|number of) ?)?(?:bits|spins|vars|variables)|dim|dimension",
    "solver": "(?:solver|algorithm|algo|alg|method|heuristic|approach|optimi[sz]er)(?: name)?",
    "solved": "(?:is )?(?:solved|success|successful|found|hit|reached|converged|optimal)"
    f"(?: (?:optimum|target))?|{_STATUS}|{_CENSORED}",
    "evaluations": _AVERAGE.format(
        "(?:(?:cost|function|f|energy) ?){0,2}(?:evaluations|evals?|calls)(?: count)?|nfev?|"
        "cntprobe|probes"
    ),
    "seconds": _AVERAGE.format(_TIME.format(f"{_CLOCK}|wall|elapsed|duration|t")),
    "cpu_seconds": _AVERAGE.format(f"(?:cpu|user|process) ?(?:{_TIME.format('time')}|s)?"),
    "iterations": _AVERAGE.format("iterations|iters?|nit|steps|generations"),
    # These are fitted under their own names, since we do not convert or guess a unit.
    "cost": _AVERAGE.format(
        f"costs?|(?:tts|time to (?:solution|target))(?: \\w+)?|(?:{_CLOCK}|elapsed|duration|cpu"
        "(?: ?time)?) (?:in )?(?:[mµμun]s|(?:milli|micro|nano)seconds|min|minutes|h|hours)"
    ),
}
_SUCCESS = re.compile("solved|success(ful)?|ok|optimal|found", re.IGNORECASE)
_FAILURE = re.compile(
    r"(?<![a-z])(unsolved|not.(solved|found)|timed?.?(out|limit)|censored|fail(ed|ure)?|killed|"
    r"aborted|dnf|tle)(?![a-z])",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"(run|trial|seed|rep(eat|etition)?|index)(_?(id|no|number))?|id|column_1")
_BUDGET = re.compile("time_?out|limit|budget|cutoff|max")
NO_VALUE = re.compile(r"|-+|–|n/?a|#n/a|nan|none|null", re.IGNORECASE)


def _is_named(pattern: str, column: str) -> bool:
    return bool(re.fullmatch(pattern, " ".join(re.findall(r"[^\W_]+", column))))


def advice(role: str) -> str:
    word = role if role in ("length", "solver", "solved") else "cost"
    return f"name one with --{word}-column, or {word}_column= in Python"


def candidates(role: str, columns: Iterable[str], named: Mapping[str, str]) -> list[str]:
    """The column that the user `named`, or else has the role's name, or else its usual ones."""
    if role in named:
        return [named[role]] if named[role] in columns else []
    free = [column for column in columns if column not in named.values()]
    usual = _USUAL_NAMES.get(role, "(?!)")
    return [role] if role in free else [column for column in free if _is_named(usual, column)]


def column_for(
    table: Table, role: str, named: Mapping[str, str], *, required: bool = False
) -> str | None:
    """The one column that plays this role, if any does."""
    found = candidates(role, table.columns, named)
    if not found and (required or role in named):
        raise InputError(
            f"{table.name} has no column {named.get(role, f'for the {role}')}; "
            f"it has {', '.join(table.columns)[:300]}; {advice(role)}"
        )
    if role in ("solver", "solved") and role not in named:
        found = [column for column in found if any(row.get(column) for row in table.rows)]
    if role == "solved" and role not in named and found != [role]:
        found = [column for column in found if _states_outcomes(table, column)]
    if len(found) > 1:
        raise InputError(
            f"{table.name}: {' and '.join(found)} could each be the {role} column; {advice(role)}"
        )
    return found[0] if found else None


def without_summaries(table: Table, length: str, solver: str) -> list[Row]:
    """The rows but those that begin with a word such as Total, or have it for a run's number."""
    counters = [column for column in table.columns if _COUNTER.fullmatch(column)]
    runs = [
        row
        for row in table.rows
        if not any(map(TOTALS.fullmatch, [row.label, *map(row.get, counters)]))
    ]
    sizes = {row.get(length) for row in runs}
    # "median" may name a series of its own, or every row.
    series = [r for r in table.rows if TOTALS.fullmatch(r.get(solver)) and r.get(length) in sizes]
    return list(dict.fromkeys(runs + series)) or table.rows


def _states_outcomes(table: Table, column: str) -> bool:
    """`timeout` may hold the limit, `optimal` an energy, and a `status` of 0 may mean success."""
    cells = {row.get(column) for row in table.rows} - {""}
    if _is_named(_STATUS, column) and any(cell[0].isdigit() for cell in cells):
        return False
    return all(outcome(cell, column) is not None for cell in cells)


def outcome(cell: str, column: str) -> bool | None:
    """Whether the cell says that its run was solved. None if it says neither."""
    if _SUCCESS.fullmatch(cell) or _FAILURE.fullmatch(cell):
        return not _FAILURE.fullmatch(cell)
    if column != "solved" and _is_named(_CENSORED, column):
        return {True: False, False: True, None: None}[truth(cell or "0")]
    return truth(cell)


def outcome_column(
    table: Table, named: Mapping[str, str], cost: str, used: Collection[str]
) -> str | None:
    """None if every run is solved: the user says so, or no other column could say otherwise."""
    if named.get("solved") == "none":
        return None
    if found := column_for(table, "solved", named):
        return found
    for column in table.columns:
        if column not in used and _may_be_outcome(table, column, cost):
            raise InputError(
                f"{table.name}: the column {column} may show that some runs did not reach their "
                f"target, which changes b. If it says true or false, give --solved-column {column};"
                " if every run is solved, --solved-column none (solved_column= in Python)"
            )
    return None


def _may_be_outcome(table: Table, column: str, cost: str) -> bool:
    """It has an outcome's name or words, or a budget that a run spent, or mostly a few values."""
    counts = Counter(row.get(column) for row in table.rows)
    if any(map(_FAILURE.search, counts)):
        return True
    if _BUDGET.search(column):
        timed = (row for row in table.rows if not NO_VALUE.fullmatch(row.get(cost)))
        if any(0 < (number(row.get(column)) or 0) <= amount(row, cost) for row in timed):
            return True
    is_known = column.removeprefix("own_") in STUDY.columns or _COUNTER.fullmatch(column)
    roles = [role for role, pattern in _USUAL_NAMES.items() if _is_named(pattern, column)]
    if len(counts) < 2 or (is_known and not roles) or (roles and roles != ["solved"]):
        return False
    commonest = sum(count for _, count in counts.most_common(3))
    is_few = len(counts) < len(table.rows) and 2 * commonest > len(table.rows)
    return is_few or bool(roles)
