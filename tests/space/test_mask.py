import numpy as np
import pytest

import bayes_secr as bs


def test_a_buffer_has_the_area_of_its_discs_however_far_apart():
    mask = bs.Mask.around([[0, 0], [1e7, 3e6]], 100, 2)
    assert mask.area == pytest.approx(2 * np.pi * 100**2, rel=0.005)


def test_a_rectangle_is_filled_exactly():
    assert bs.minke_mask().area == pytest.approx(37_283)


def test_refining_keeps_the_area_and_covariates(write):
    mask = bs.read_mask(write("mask.csv", "x,y,depth\n0,0,1\n10,0,2\n"))
    fine = mask.refined(3)
    assert fine.area == pytest.approx(mask.area)
    assert list(fine.covariates["depth"]) == list(mask.covariates["depth"][mask.cell_of(fine.xy)])


def test_only_habitat_counts_and_spacing_comes_from_all_rows(write):
    mask = bs.read_mask(write("mask.csv", "X_COORD,Y_COORD,HABITAT\n0,0,1\n10,0,0\n20,0,1\n30,0,0\n"))
    assert (len(mask), mask.spacing, list(mask.covariates)) == (2, 10, [])


@pytest.mark.parametrize("text", ["0 0\n5 0\n0 5\n", "1 0 0\n2 5 0\n3 0 5\n"])
def test_without_a_header(write, text):
    assert bs.read_mask(write("mask.txt", text)).xy.tolist() == [[0, 0], [5, 0], [0, 5]]


def test_refusals(write):
    with pytest.raises(bs.InputError, match="line 4: this cell is already on line 2"):
        bs.read_mask(write("mask.csv", "x,y\n0,0\n1,0\n0,0\n"))
    with pytest.raises(bs.InputError, match="number of mask cells.*limit"):
        bs.Mask.around([[0, 0]], 1e6, 0.01)
