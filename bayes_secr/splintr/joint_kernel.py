"""The joint likelihood's arithmetic as one compiled function, so that chains can run side by side as threads."""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.lanes import entry_point
from bayes_secr.splintr.clustering import Counts, Track, count_terms
from bayes_secr.splintr.platforms import add_slopes, outcome_chances, settings_from_links
from bayes_secr.splintr.points import Points
from bayes_secr.splintr.probit import class_means, normal_tails, pull_class_means


class Basis(NamedTuple):
    """How the joint vector gives a surface at some places."""

    design: Array  # a row for each place, padded with zeros to the widest year's width
    first: Array  # where each place's effects start in the vector
    width: Array  # and how many they are


class Pairs(NamedTuple):
    """Each sighting with each true size class that it could have."""

    sighting: Array
    size: Array
    error: Array  # the place of its chance in the flattened table of errors, or -1 if its size is known
    points: Points


class Layout(NamedTuple):
    """All that stays fixed. The *places* are the sightings, and then the snippets whose counts are used."""

    platforms: int
    is_long: bool
    strip: Points
    strip_weights: Array
    pairs: Pairs
    year: Array  # of each place
    width_row: Array  # of each place
    size_basis: Basis  # at the places
    density_basis: Basis  # at the snippets
    track: Track
    log_area: Array  # The log of a snippet's mean count is this, plus its log strip width and its surface.
    condition: Array  # each snippet's, for clustering and the covariates of density


class Inputs(NamedTuple):
    """What the coefficients give, or the gradient by that."""

    vector: Array  # Only the surfaces' effects are read.
    links: Array  # of the curves, by cell and setting
    errors: Array  # the flattened chances of each error in size
    cuts: Array
    levels: Array  # of the size surface, by year
    density_links: Array  # by condition: three rows for the clustering, and one for the covariates' effect


@compiled(nogil=True, fastmath={"reassoc", "contract"})
def _surface(basis: Basis, vector: Array) -> Array:
    values = np.empty(len(basis.design))
    for place in range(len(values)):
        effects = vector[basis.first[place] :]
        total = 0.0
        for column in range(basis.width[place]):
            total += basis.design[place, column] * effects[column]
        values[place] = total
    return values


@compiled(nogil=True, fastmath={"contract"})
def _pull_surface(basis: Basis, weights: Array, by_vector: Array) -> None:
    for place in range(len(weights)):
        by_effects = by_vector[basis.first[place] :]
        weight = weights[place]
        for column in range(basis.width[place]):
            by_effects[column] += basis.design[place, column] * weight


@entry_point
def _counts(layout: Layout, inputs: Inputs, widths: Array, by: Inputs) -> Counts:
    """The counts' likelihood given the strip widths on the snippets. Its gradient by the inputs is added to `by`."""
    log_mean = _surface(layout.density_basis, inputs.vector)
    links = np.empty((3, len(log_mean)))
    for snippet, condition in enumerate(layout.condition):
        log_mean[snippet] += layout.log_area[snippet] + np.log(widths[snippet]) + inputs.density_links[3, condition]
        for row in range(3):
            links[row, snippet] = inputs.density_links[row, condition]
    counts = count_terms(layout.track, log_mean, links)
    _pull_surface(layout.density_basis, counts.scores, by.vector)
    for snippet, condition in enumerate(layout.condition):
        by.density_links[3, condition] += counts.scores[snippet]
        for row in range(3):
            by.density_links[row, condition] += counts.by_links[row, snippet]
    return counts


@entry_point
def _widths(layout: Layout, on_strip: Array, classes: int) -> Array:
    """The strip half-widths, by place and true size class."""
    nodes = len(layout.strip_weights)
    table = np.zeros(len(on_strip) // nodes)
    for entry in range(len(table)):
        for node in range(nodes):
            table[entry] += on_strip[entry * nodes + node] * layout.strip_weights[node]
    widths = np.empty((len(layout.width_row), classes))
    for place, row in enumerate(layout.width_row):
        for size in range(classes):
            widths[place, size] = table[row * classes + size]
    return widths


@entry_point
def _pull_widths(layout: Layout, by_widths: Array) -> Array:
    nodes = len(layout.strip_weights)
    classes = by_widths.shape[1]
    by_table = np.zeros(len(layout.strip.place) // nodes)
    for place, row in enumerate(layout.width_row):
        for size in range(classes):
            by_table[row * classes + size] += by_widths[place, size]
    by_strip = np.empty(len(layout.strip.place))
    for entry in range(len(by_table)):
        for node in range(nodes):
            by_strip[entry * nodes + node] = by_table[entry] * layout.strip_weights[node]
    return by_strip


@entry_point
def _pull_probit(layout: Layout, by_z: Array, by_mu: Array, by: Inputs) -> None:
    for place in range(len(by_z)):
        total = 0.0
        for cut in range(by_z.shape[1]):
            total += by_z[place, cut]
            by.cuts[cut] -= by_z[place, cut]
        by_mu[place] += total
        by.levels[layout.year[place]] += total


@entry_point
def joint_terms(layout: Layout, inputs: Inputs, by: Inputs) -> tuple[float, Array, Array]:
    """Evaluate the log-likelihood of the sightings and the counts.

    Parameters
    ----------
    layout : Layout
    inputs : Inputs
    by : Inputs
        Zeros, to which the gradient is added.

    Returns
    -------
    value : float
        The log-likelihood.
    of_sightings : array
        Each sighting's share of it.
    of_counts : array
        The probability of each snippet's count, given all the others.
    """
    pairs = layout.pairs
    classes = len(inputs.cuts) + 1
    sightings = len(layout.year) - len(layout.condition)
    settings, settings_by_links = settings_from_links(inputs.links, layout.platforms)
    on_strip, strip_slopes = outcome_chances(settings, layout.strip, layout.is_long)
    seen, seen_slopes = outcome_chances(settings, pairs.points, layout.is_long)
    recorded = np.ones(len(seen))
    records = np.zeros((sightings, classes))
    for pair, error in enumerate(pairs.error):
        if error >= 0:
            recorded[pair] = inputs.errors[error]
        records[pairs.sighting[pair], pairs.size[pair]] = seen[pair] * recorded[pair]
    widths = _widths(layout, on_strip, classes)
    mu = _surface(layout.size_basis, inputs.vector)
    for place, year in enumerate(layout.year):
        mu[place] += inputs.levels[year]
    tails = normal_tails(inputs.cuts, mu, 1)
    mean_records = class_means(tails[:1], records)[0]
    mean_widths = class_means(tails[:1], widths)[0]
    counts = _counts(layout, inputs, mean_widths[sightings:], by)

    value = counts.value
    of_sightings = np.empty(sightings)
    by_mean_records = np.empty((1, sightings))
    by_mean_widths = np.empty((1, len(mu)))
    for place in range(sightings):
        of_sightings[place] = np.log(mean_records[place] / mean_widths[place])
        value += of_sightings[place]
        by_mean_records[0, place] = 1 / mean_records[place]
        by_mean_widths[0, place] = -1 / mean_widths[place]
    for place in range(sightings, len(mu)):
        by_mean_widths[0, place] = counts.scores[place - sightings] / mean_widths[place]

    by_records, by_z_of_records = pull_class_means(tails, records, by_mean_records)
    by_widths, by_z_of_widths = pull_class_means(tails, widths, by_mean_widths)
    by_mu = np.zeros(len(mu))
    _pull_probit(layout, by_z_of_records, by_mu, by)
    _pull_probit(layout, by_z_of_widths, by_mu, by)
    _pull_surface(layout.size_basis, by_mu, by.vector)
    by_seen = np.empty(len(seen))
    for pair, error in enumerate(pairs.error):
        by_record = by_records[pairs.sighting[pair], pairs.size[pair]]
        by_seen[pair] = by_record * recorded[pair]
        if error >= 0:
            by.errors[error] += by_record * seen[pair]
    add_slopes(pairs.points, seen_slopes, by_seen, settings_by_links, by.links)
    add_slopes(layout.strip, strip_slopes, _pull_widths(layout, by_widths), settings_by_links, by.links)
    return value, of_sightings, counts.given_others
