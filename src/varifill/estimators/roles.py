"""Whether a column is a category, an identifier, a date or free text."""

import re

Label = str | int | float | bool

_IDENTIFIER = re.compile(
    r"(?i:(^|[ _.-])(id|date|timestamp|zip|zipcode|postcode|phone)$|^id[ _.-]|^(index|unnamed: 0)$)"
    r"|[a-z]I[Dd]$|^__index_level_\d+__$"
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}:\d\d|\d{4}[-/ ]?[qw]\d|\d{4}[-/]\d\d$|\d\d/\d{4}$"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}([-/., ]|$)|([a-z]+,? )?{_MONTH}[-/ ]\d",
    re.IGNORECASE,
)
_MEASURE = re.compile(r"\s*[-+]?(0|[1-9]\d*)?([.,]\d+)*(?<=\d)([eE][-+]?\d+)?\s*")


def spell_numbers(cells: list[object]) -> bool:
    """Whether most of the first cells read as numbers. Codes with leading zeros do not."""
    found = [bool(_MEASURE.fullmatch(str(x))) and not is_date(str(x)) for x in cells[:200]]
    return sum(found) > 0.8 * len(found)


def is_date(text: str) -> bool:
    return bool(_DATE.match(text))


def names_identifier(name: str) -> bool:
    """Whether whole numbers under this name label the rows rather than measure them."""
    return bool(_IDENTIFIER.search(name))


def is_category(distinct: int, observed: int) -> bool:
    """Categories repeat, and there are not many of them."""
    return distinct <= min(200, max(2, 0.5 * observed)) and distinct < max(observed, 2)
