"""Choosing the fastest kernel that can serve a structure."""

from bayes_secr.errors import InputError
from bayes_secr.secr.components.curve import TABULATED
from bayes_secr.secr.kernel.cellwise.kernel import CellwiseKernel
from bayes_secr.secr.kernel.dense import DenseKernel
from bayes_secr.secr.kernel.interface import Kernel
from bayes_secr.secr.kernel.planning import build_plan
from bayes_secr.secr.kernel.structure import Structure
from bayes_secr.secr.kernel.vector import CallKernel, TabulatedKernel, VectorKernel


def make_kernel(structure: Structure, histories: bool = True) -> Kernel:
    """Build a kernel.

    Parameters
    ----------
    structure : Structure
    histories : bool
        Whether the detected animals' terms are wanted. Without them, only p.(x) is planned, which is much quicker.

    Returns
    -------
    Kernel
    """
    curve = structure.curve
    if not structure.is_plain:
        return CellwiseKernel(structure, histories)
    has_fast_path = structure.survey.detector_type.stage is not None
    is_tabulated = curve is None or curve.shape == TABULATED
    if structure.is_acoustic:
        if is_tabulated or not has_fast_path:
            raise InputError(
                "Acoustic options need straight distances, and a half-normal, exponential, hazard-rate or signal curve."
            )
        return CallKernel(structure, build_plan(structure, histories))
    if not has_fast_path:
        return DenseKernel(structure, histories)
    kind = TabulatedKernel if is_tabulated else VectorKernel
    return kind(structure, build_plan(structure, histories))
