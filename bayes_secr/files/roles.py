"""The `columns` option, by which users say what a column holds."""

import shlex
from collections.abc import Collection, Mapping, Sequence

from bayes_secr.errors import InputError, suggestion

COVARIATE = "covariate"
IGNORE = "ignore"


class ColumnRoles:
    """One `columns` option, shared by the tables that a reader opens.

    An entry applies to each table that has both the header and the role. Call `check_found` after the last table.

    Parameters
    ----------
    columns : dict or None
        From a header, as written in any letter case, to its role.
    roles : collection of str
        The roles of all those tables. "covariate" and "ignore" are always allowed.
    """

    def __init__(self, columns: Mapping[str, str] | None, roles: Collection[str]) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            raise InputError(f"`columns` maps headers to roles, as in {{'Year': 'session'}}, but it is {columns!r}.")
        known = list(dict.fromkeys([*roles, COVARIATE, IGNORE]))
        self.given: dict[str, str] = {}
        for header, role in (columns or {}).items():
            if str(role).lower() not in known:
                hint = " The header comes first, and then its role." if header in known else ""
                raise InputError(
                    f"`columns` gives {header!r} the unknown role {role!r}.{suggestion(role, known)}{hint}"
                )
            self.given[str(header).strip()] = str(role).lower()
        self._found: set[str] = set()
        self._headers: dict[str, list[str]] = {}

    def by_place(self, names: Sequence[str], roles: Collection[str]) -> dict[int, str]:
        """The roles given to the columns of one table.

        Parameters
        ----------
        names : list of str
            Its header.
        roles : collection of str
            The roles that it can have.

        Returns
        -------
        dict
            From a column's place to its role.
        """
        return {place: self.given[header] for header, place in self._places(names, roles).items()}

    def note_header(self, label: str, names: Sequence[str], roles: Collection[str]) -> None:
        """Remember which entries a table has used.

        Parameters
        ----------
        label : str
            The table's name in messages.
        names, roles
            As for `by_place`.
        """
        self._found.update(self._places(names, roles))
        self._headers[label] = [name for name in names if name]

    def check_found(self) -> None:
        """Refuse an entry that no table has used."""
        for header, role in self.given.items():
            if header in self._found:
                continue
            for label, names in self._headers.items():
                if header in names:
                    raise InputError(f"{label}: `columns` gives {header!r} the role {role!r}, which this table lacks.")
            written = dict.fromkeys(name for names in self._headers.values() for name in names)
            hint = suggestion(header, written) if written else " Add a header line."
            raise InputError(
                f"{' and '.join(self._headers)}: there is no column {header!r}, which `columns` names.{hint}"
            )

    def _places(self, names: Sequence[str], roles: Collection[str]) -> dict[str, int]:
        folded = [name.casefold() for name in names] if self.given else []
        places = {}
        for header, role in self.given.items():
            if role not in (*roles, COVARIATE, IGNORE):
                continue
            if header in names:
                places[header] = names.index(header)
            elif header.casefold() in folded:
                places[header] = folded.index(header.casefold())
        return places


def how_to_settle(header: str, role: str, *other_roles: str) -> str:
    """The end of a question about a column: how to answer it in Python and at the command line.

    Parameters
    ----------
    header : str
        The column's header, as written.
    role : str
        The likeliest answer.
    *other_roles : str
        The other possible answers.

    Returns
    -------
    str
        Such as "columns={'Year': 'session'} (--column Year=session)".
    """
    others = f", or the role {' or '.join(map(repr, other_roles))}" if other_roles else ""
    return f"columns={{{header!r}: {role!r}}} (--column {shlex.quote(f'{header}={role}')}){others}"
