"""TRUE and FALSE where a table needs 1 and 0. In a covariate they stay words, which name its two levels."""

import re

_SPELLINGS = {
    "1": ("true", "wahr", "vrai", "verdadero", "verdadeiro"),
    "0": ("false", "falsch", "faux", "falso"),
}
LOGICALS = {
    spelt: digit
    for digit, words in _SPELLINGS.items()
    for word in words
    for spelt in (word, word.upper(), word.title())
}
_COMPATIBLE = frozenset({*LOGICALS, "0", "1", "", "NA", "#N/A"})
_COUNTING_HEADER = re.compile(r"\W*(detected|seen|count|n|effort|usage|used|active|operational|operating)\W*", re.I)


def logicals_as_digits(rows: list[list[str]]) -> None:
    """Rewrite the columns of TRUE and FALSE that hold effort or detections.

    Those are a column with a header such as `detected`; several whose headers are numbered, dated or absent; and all
    the columns of a table that has nothing else but row names.

    Parameters
    ----------
    rows : list of list of str
        With any titles and header. They are changed in place.
    """
    headers = _logical_columns(rows)
    if not headers:
        return
    numbered = [place for place, header in headers.items() if not header or re.search(r"\d", header)]
    counting = {place for place, header in headers.items() if _COUNTING_HEADER.fullmatch(header)}
    if len(numbered) > 1:
        counting.update(numbered)
    if len(headers) > 1 and set(headers) >= set(range(1, len(rows[-1]))):
        counting.update(headers)
    for row in rows:
        for place in counting:
            if place < len(row):
                row[place] = LOGICALS.get(row[place], row[place])


def _logical_columns(rows: list[list[str]]) -> dict[int, str]:
    """The header, or "", of each column in which TRUE and FALSE are mixed with nothing but 0, 1 and missing values."""
    places = set()
    for row in rows:
        if LOGICALS.keys().isdisjoint(row):
            continue
        for place, value in enumerate(row):
            if value.startswith("/"):  # secr's covariates follow.
                break
            if value in LOGICALS:
                places.add(place)
    headers = {}
    for place in places:
        values = [row[place] for row in rows if place < len(row)]
        first = next(index for index, value in enumerate(values) if value in LOGICALS)
        header = next((value for value in reversed(values[:first]) if value not in _COMPATIBLE), "")
        if set(values[first:]) <= _COMPATIBLE | {header}:
            headers[place] = header
    return headers
