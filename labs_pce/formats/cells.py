"""Numbers and truth values as spreadsheets write them in different countries."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

# Hyphens, dashes and minus signs, which word processors and PDFs put for "-".
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d"
_PLAIN_SIGNS = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys("'’", " "))

# Such as #N/A or #NAME?: a damaged cell, which must not pass for a comment.
SPREADSHEET_ERROR = r"#N/A|#[A-Z/0]{3,12}[!?]|Err:\d+"

_TRUE = "true t yes y wahr vrai verdadero verdadeiro vero waar sant sand tosi prawda истина"
_FALSE = "false f no n falsch faux falso onwaar falskt falsk usann epätosi fałsz ложь"
TRUTH_WORDS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)

_LONGEST_NUMBER = 100
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{separator} ]\d{{3}})+)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, separator in ((".", ","), (",", "."))
}


def number_readings(text: str) -> dict[str, Decimal]:
    """The value of `text` under each decimal mark, "." or ",", that makes it a number."""
    if len(text) > _LONGEST_NUMBER:
        return {}
    plain = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)
    readings = {}
    for mark, pattern in _NUMBER.items():
        if parts := pattern.fullmatch(plain):
            sign, whole, fraction, exponent = parts.groups("")
            grouped = not whole.isdigit() and whole != ""
            if not (grouped and exponent):
                readings[mark] = Decimal(f"{sign}{re.sub('[., ]', '', whole)}.{fraction}{exponent}")
    return readings


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: 0,5 proves the comma, but 1,500 nothing."""
    readings = (number_readings(text) for text in set(texts) if "." in text or "," in text)
    return {mark for reading in readings if len(reading) == 1 for mark in reading}
