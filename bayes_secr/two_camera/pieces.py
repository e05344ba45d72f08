"""Cutting a flight into *pieces*: lengths of transect whose likelihoods are independent, and multiply to the whole."""

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.two_camera.flight import OVERSHOOT, Flight
from bayes_secr.two_camera.likelihood import Evaluation

_DETECTIONS_IN_A_PIECE = 12
_MOST_PIECES = 200  # unless there are more transects
_LEEWAY = 0.4  # how far a cut may move, as a share of a piece


def _cuts(positions: Array, length: float, spacing: float, max_move: float) -> Array:
    """Evenly spaced cuts, each moved into the widest gap near it, and dropped if a pair could still span it.

    Only the dropping depends on max_move. So two models of one survey with equally many pieces have the same ones.
    """
    count = max(round(length / spacing), 1)
    leeway = _LEEWAY * length / count
    ends = np.concatenate([[0.0], np.clip(positions, 0, length), [length]])
    widths = np.diff(ends)
    cuts = []
    for place in np.arange(1, count) * length / count:
        first, last = np.searchsorted(ends, [place - leeway, place + leeway]) - 1
        gap = first + np.argmax(widths[first : last + 1])
        if widths[gap] > max_move:
            cuts.append((max(ends[gap], place - leeway) + min(ends[gap + 1], place + leeway)) / 2)
    return np.array(cuts)


class Pieces:
    """A flight, cut where no two detections could be one animal. A *cell* is the part of one stretch in one piece.

    Parameters
    ----------
    flight : Flight
    max_move : float

    Attributes
    ----------
    flight : Flight
        The same detections, with the pieces as its transects and the cells as its stretches.
    table : DataFrame
        By piece: its transect, start and end.
    piece, stretch : array of int
        By cell, its piece and its stretch in the uncut flight.
    """

    def __init__(self, flight: Flight, max_move: float) -> None:
        if not flight.lengths_known:
            raise InputError("This needs the length of each transect, as a dict or in `transects`.")
        wanted = np.clip(len(flight.position) / _DETECTIONS_IN_A_PIECE, 1, _MOST_PIECES)
        spacing = flight.stretches["length"].sum() / wanted
        parts = []
        cell = np.zeros(len(flight.position), dtype=np.int64)
        cells_so_far = 0
        for number, (name, stretches) in enumerate(flight.stretches.groupby("transect", sort=False)):
            here = slice(*np.searchsorted(flight.transect, [number, number + 1]))
            length = stretches["length"].sum()
            cuts = _cuts(flight.position[here], length, spacing, max_move)
            starts = np.union1d(stretches["start"], cuts)
            cell[here] = cells_so_far + np.searchsorted(starts[1:], flight.position[here], side="right")
            cells_so_far += len(starts)
            part = {
                "name": name,
                "start": starts,
                "end": np.append(starts[1:], length),
                "opens_piece": np.isin(starts, [0.0, *cuts]),
                "stretch": stretches.index[np.searchsorted(stretches["start"], starts, side="right") - 1],
            }
            parts.append(pd.DataFrame(part))
        cells = pd.concat(parts, ignore_index=True)
        self.piece = cells["opens_piece"].cumsum().to_numpy() - 1
        self.stretch = cells["stretch"].to_numpy()
        self.table = cells.groupby(self.piece).agg(
            transect=("name", "first"), start=("start", "first"), end=("end", "last")
        )
        as_stretches = {
            "transect": self.piece,
            "start": cells["start"],
            "length": cells["end"] - cells["start"],
            "lag": flight.stretches["lag"].to_numpy()[self.stretch],
        }
        self.flight = Flight(pd.DataFrame(as_stretches), flight.camera, flight.position, cell)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def labels(self) -> list[str]:
        """Such as "A: 12.5 to 40.1 km"."""
        return [f"{row.transect}: {row.start:.6g} to {row.end:.6g} km" for row in self.table.itertuples()]

    @property
    def counts(self) -> Array:
        """The detections, by piece and camera."""
        places = 2 * self.flight.transect + self.flight.camera - 1
        return np.bincount(places, minlength=2 * len(self)).reshape(-1, 2)

    def total(self, by_cell: Array) -> Array:
        """Add up over each piece's cells.

        Parameters
        ----------
        by_cell : array

        Returns
        -------
        array
            By piece.
        """
        return np.bincount(self.piece, by_cell)

    def terms(self, flight: Flight, found: Evaluation) -> Array:
        """Give each piece's log-likelihood.

        Parameters
        ----------
        flight : Flight
            `self.flight`, or one from `unpadded`.
        found : Evaluation
            Of a kernel for that flight.

        Returns
        -------
        array
        """
        return self.total(found.unpaired) + np.bincount(flight.transect[flight.camera == 1], found.pairing, len(self))

    def padded(self, piece: Array, camera: Array, position: Array) -> Array:
        """Lay out detections, as many in each piece and for each camera as were observed, in an array of fixed shape.

        Parameters
        ----------
        piece, camera, position : array
            By detection.

        Returns
        -------
        array
            Positions by piece, camera and slot. They are in order, and followed by NaN.
        """
        counts = self.counts
        slots = np.arange(max(counts.max(), 1))
        positions = np.full((*counts.shape, len(slots)), np.nan)
        positions[slots < counts[..., None]] = position[np.lexsort((position, camera, piece))]
        return positions

    def unpadded(self, positions: Array) -> tuple[Flight, Array]:
        """Make a flight from any array like those of `padded`.

        Parameters
        ----------
        positions : array

        Returns
        -------
        flight : Flight
        is_possible : array of bool
            By piece, whether it has as many detections as were observed, and all within it. If not, it is left empty.
        """
        start, end = self.table["start"], self.table["end"]
        length = end.groupby(self.table["transect"]).transform("max")
        low = start.where(start > 0, -OVERSHOOT * length).to_numpy()[:, None, None]
        high = end.where(end < length, (1 + OVERSHOOT) * length).to_numpy()[:, None, None]
        is_filled = ~np.isnan(positions)
        is_astray = (positions < low) | (positions > high)
        is_possible = (is_filled.sum(axis=2) == self.counts).all(axis=1) & ~is_astray.any(axis=(1, 2))
        piece, camera, slot = np.nonzero(is_filled & is_possible[:, None, None])
        position = positions[piece, camera, slot]
        # Complex numbers sort by their real part and then the other, as cells do by piece and start.
        cell_starts = self.piece + 1j * self.flight.stretches["start"].to_numpy()
        cell = np.searchsorted(cell_starts, piece + 1j * np.maximum(position, 0), side="right") - 1
        return Flight.sorted(self.flight.stretches, camera + 1, position, cell), is_possible
