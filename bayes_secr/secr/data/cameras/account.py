"""Saying which records and columns were kept, and why the others were not."""

from collections.abc import Collection

from bayes_secr._types import Array
from bayes_secr.files.table import Table


class Tally:
    """Counts the records that are dropped, by reason.

    Parameters
    ----------
    total : int
        The number of records in the table.
    """

    def __init__(self, total: int) -> None:
        self._total = total
        self._dropped: dict[str, int] = {}

    def drop(self, is_dropped: Array, reason: str) -> Array:
        """Count some records, for a reason that can follow "Dropped 3". Return whether each is kept."""
        if count := int(is_dropped.sum()):
            self._dropped[reason] = self._dropped.get(reason, 0) + count
        return ~is_dropped

    def lines(self) -> list[str]:
        """A sentence for the records that were kept, and one for each reason."""
        kept = self._total - sum(self._dropped.values())
        dropped = [f"Dropped {count:,} {reason}." for reason, count in self._dropped.items()]
        return [f"Kept {kept:,} of {self._total:,} records.", *dropped]


def describe_table(what: str, table: Table, used: Collection[int], covariates: Collection[str]) -> str:
    """Name each of a table's columns as used, a covariate or not used. Row numbers are left out."""
    groups: dict[str, list[str]] = {f"Columns of the {what}": [], "Covariates": [], "Not used": []}
    for place, name in enumerate(table.names):
        if place in used:
            groups[f"Columns of the {what}"].append(name)
        elif name in covariates:
            groups["Covariates"].append(name)
        elif name and place not in table.row_numbers:
            groups["Not used"].append(name)
    return " ".join(f"{title}: {', '.join(names)}." for title, names in groups.items() if names)
