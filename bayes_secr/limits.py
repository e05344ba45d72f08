"""The largest inputs that are accepted. Each lies well above real studies, and is checked before memory is taken."""

from numbers import Real

from bayes_secr.errors import InputError

FILE_BYTES = 100_000_000
WORKBOOK_BYTES = 1_000_000_000
GIS_BYTES = 1_000_000_000
RASTER_BYTES = 4_000_000_000
RASTER_BLOCK_BYTES = 250_000_000
RASTER_CELLS = 8_000_000
R_UNPACKED_BYTES = 200_000_000
R_ITEMS = 1_000_000
CAMERA_BYTES = 1_000_000_000
ARCHIVE_FILES = 200_000
DEPLOYMENTS = 100_000
TABLE_ROWS = 2_000_000
TABLE_VALUES = 20_000_000
OCCASIONS = 10_000
DETECTOR_OCCASIONS = 50_000_000
MASK_CELLS = 2_000_000
KERNEL_BYTES = 4_000_000_000
ANIMAL_NODES = 2_500
AUGMENTED_ANIMALS = 100_000_000
GIBBS_ANIMALS = 1_000_000
TWO_SAMPLE_COUNT = 1_000_000_000
TWO_SAMPLE_SIZE = 100_000_000_000
PAIRING_WINDOW = 22
PAIRING_STATES = 30_000_000
CELL_EDGES = 1_000_000_000
PATH_PAIRS = 50_000_000
IDENTITY_PAIRS = 200_000_000
SNIPPETS = 500_000
SIGHTING_CELLS = 20_000
SCHOOL_SIZE = 1_000_000
SURFACE_EFFECTS = 8_000
SURFACE_VALUES = 100_000_000
REPLICATES = 2_000_000
DESIGN_DETECTORS = 50_000
DESIGN_PAIRS = 500_000_000
DRAWS = 100_000_000
LATENT_VALUES = 200_000_000
SAVED_VALUES = 1_000_000_000
SIMULATED_ANIMALS = 5_000_000
SIMULATED_PAIRS = 30_000_000
DISTANCE_BINS = 100


def check_limit(what: str, size: float, limit: int, remedy: str) -> None:
    """Raise an `InputError` if an input is too large.

    Parameters
    ----------
    what : str
        The quantity, as the start of a sentence, such as "The number of mask cells".
    size : float
        Its value.
    limit : int
        The largest value allowed, which is one of this module's constants.
    remedy : str
        A sentence that tells the user what to do.
    """
    if size > limit:
        raise InputError(f"{what} is {size:,.0f}, and the limit is {limit:,}. {remedy}")


def check_design(detectors: float, cells: int = 0) -> None:
    """Refuse a planned layout of detectors that is too large to evaluate.

    Parameters
    ----------
    detectors : float
        The number of detectors.
    cells : int
        The number of mask cells, if it is known yet.
    """
    remedy = "Plan one part of the layout."
    check_limit("The number of detectors", detectors, DESIGN_DETECTORS, remedy)
    check_limit("Cells times detectors", cells * detectors, DESIGN_PAIRS, remedy)


def check_sampling(draws: int, chains: int, augment: object = None, sampler: str = "nuts") -> None:
    """Refuse a request for too large a posterior, before any data are read or fitted.

    Parameters
    ----------
    draws : int
        The number of draws in each chain.
    chains : int
        The number of chains.
    augment : object, optional
        The `augment` option. If it is a number, it is M, the most animals that the model allows.
    sampler : str
        The sampler's name. The Gibbs sampler holds every one of the M animals, so its limit is lower.
    """
    check_limit("Draws times chains", draws * chains, DRAWS, "Ask for fewer draws.")
    if isinstance(augment, Real):
        check_limit("M", float(augment), AUGMENTED_ANIMALS, "Use augment=None, which has no upper bound.")
        if sampler == "gibbs":
            check_limit("M", float(augment), GIBBS_ANIMALS, "Use a smaller `augment`, or sampler='nuts'.")
