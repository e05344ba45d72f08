"""secr's saved objects, secr's text files and SPACECAP's files."""

import bz2
import gzip
import lzma
import struct
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
from rdata.conversion.to_r import build_r_list, build_r_object
from rdata.parser import RObject, RObjectType
from rdata.unparser import unparse_data

import bayes_secr as bs
from bayes_secr import limits
from tests.support import SHARED, needs_shared, no_warnings

DATA = SHARED / "data"
BIRDS = DATA / "rdata/ovenbird.RData"


def r(value, **attributes):
    """An R value. A dict is a named list, and `row_names` and `class_` stand for row.names and class."""
    if isinstance(value, RObject):
        return value
    if isinstance(value, dict):
        node = build_r_object(RObjectType.VEC, value=[r(item) for item in value.values()])
        attributes["names"] = list(value)
    else:
        array = np.asarray(value)
        node = convert_python_to_r_object(array.ravel(order="F"))
        if array.ndim > 1:
            attributes["dim"] = np.array(array.shape, dtype=np.int32)
    if attributes:
        node.attributes = tagged({name.rstrip("_").replace("_", "."): item for name, item in attributes.items()})
        node.info.attributes = True
    return node


def tagged(items):
    symbols = [build_r_object(RObjectType.SYM, value=r([name]).value[0]) for name in items]
    return build_r_list(list(zip(symbols, map(r, items.values()), strict=True)))


def save(path, node, compress=gzip.compress, form="xdr"):
    kind = "rds" if path.suffix == ".rds" else "rda"
    data = replace(convert_python_to_r_data(1), object=node if kind == "rds" else tagged(node))
    path.write_bytes(compress(unparse_data(data, file_format=form, file_type=kind)))
    return path


def traps(detector="proximity", **more):
    places = {"x": [0.0, 30, 60], "y": [0.0, 0, 10]}
    return r(places, class_=["traps", "data.frame"], row_names=["A", "B", "C"], detector=np.ravel(detector), **more)


def history():
    """Animal b is at C and then dies at A. Animal a is at B, on the second occasion."""
    counts = np.zeros((2, 2, 3))
    counts[0, 0, 2] = 1
    counts[0, 1, 0] = -1
    counts[1, 1, 1] = 1
    return counts


def capthist(counts=None, layout=None, **more):
    counts = history() if counts is None else counts
    if len(counts):
        more["dimnames"] = {"animal": ["b", "a"]}
    return r(counts, class_=["capthist"], traps=layout or traps(), **more)


def events(survey):
    return survey.captures()[["animal", "occasion", "detector"]].to_numpy().tolist()


EVENTS = [["a", 2, "B"], ["b", 1, "C"], ["b", -2, "A"]]


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("form", ["xdr", "ascii"])
def test_a_capthist_brings_its_whole_survey(tmp_path, compress, form):
    usage = [[1, 0.5], [0, 2], [1, 1]]
    layout = traps("multi", usage=usage, covariates={"baited": [True, False, True]})
    age = r(np.array([2, 1], dtype=np.int32), levels=["1", "10"], class_=["factor"])
    saved = capthist(layout=layout, covariates={"age": age, "x": [np.nan, 3.5]}, session=["spring"])
    with no_warnings():
        survey = bs.read_survey(save(tmp_path / "one.rds", saved, compress, form))
    (session,) = survey.sessions
    assert (survey.detector, session.name, events(survey)) == ("multi", "spring", EVENTS)
    assert session.effort.tolist() == usage
    assert session.covariates["age"].tolist() == ["1", "10"]
    np.testing.assert_equal(session.covariates["x"].to_numpy(), [3.5, np.nan])
    assert session.detectors.covariates["baited"].tolist() == ["TRUE", "FALSE", "TRUE"]


def test_old_histories_hold_trap_numbers(tmp_path):
    old = capthist(np.array([[3, -1], [0, 2]]).astype(np.int32), traps("single"))
    assert events(bs.read_survey(save(tmp_path / "old.rds", old))) == EVENTS


def test_counts_and_signals(tmp_path):
    counts = save(tmp_path / "counts.rds", capthist(3 * abs(history()), traps("count")))
    assert bs.read_survey(counts).n_detections == 9
    sounds = capthist(abs(history()), traps("signal"), signalframe={"signal": [61.0, 62, 63]}, cutval=[52.5])
    with pytest.warns(bs.SurveyWarning, match="cut off at 52.5"):
        heard = bs.read_survey(save(tmp_path / "sounds.rds", sounds)).captures()
    assert dict(zip(heard["detector"], heard["signal"], strict=True)) == {"A": 61, "B": 62, "C": 63}


def test_sessions_and_choosing_an_object(tmp_path):
    years = {"2001": capthist(covariates={"sex": ["F", "M"]}), "2002": capthist(np.zeros((0, 4, 3)))}
    path = save(tmp_path / "all.RData", {"years": r(years, class_=["capthist", "list"]), "one": capthist(), "n": [1.0]})
    survey = bs.read_survey(f"{path}#years")
    assert survey.summary()[["occasions", "animals"]].to_numpy().tolist() == [[2, 2], [4, 0]]
    assert np.isfinite(bs.SECR(survey, 100, formulas={"g0": "sex"}, fixed={"sigma": 30}).fit("conditional").loglik)
    assert events(bs.read_survey(f"{path}#years$2001")) == EVENTS
    for name in ("", "#n", "#absent"):
        with pytest.raises(bs.InputError, match="Choose from years, one"):
            bs.read_survey(f"{path}{name}")
    with pytest.raises(bs.InputError, match="no secr mask"):
        bs.read_mask(path)


@pytest.mark.parametrize(
    ("saved", "options", "message"),
    [
        (capthist(layout=traps("telemetry")), {}, "'telemetry'"),
        (capthist(layout=traps(["proximity", "telemetry"])), {}, "'telemetry'"),
        (capthist(layout=traps(["proximity", "multi"])), {}, "one type"),
        (capthist(layout=traps(markocc=[1.0, 0])), {}, "mark-resight"),
        (capthist(layout=traps("multi")), {"detector": "proximity"}, "'multi', but `detector` is 'proximity'"),
        (capthist(), {"occasions": 3}, "leave out `occasions`"),
        (capthist(layout=traps(usage=np.eye(3)[:, :2])), {}, "zero usage"),
        (capthist(layout=traps(usage=np.ones((3, 3)))), {}, "usage is not"),
        (capthist(-abs(history())), {}, "died on an earlier"),
        (capthist(np.ones((2, 2, 3)), traps("multi")), {}, "another trap"),
        (capthist(history() / 2), {}, "whole numbers"),
        (capthist(history() * 1e9, traps("count")), {}, "limit"),
    ],
)
def test_what_cannot_be_modelled_is_refused(tmp_path, saved, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.read_survey(save(tmp_path / "bad.rds", saved), **options)


def test_masks(tmp_path):
    def cells(start):
        places = {"x": [start, start + 40.0], "y": [0.0, 0]}
        return r(places, class_=["mask", "data.frame"], spacing=[20.0], covariates={"cover": ["wood", "field"]})

    path = save(tmp_path / "m.rda", {"masks": r({"a": cells(0), "b": cells(5)}, class_=["mask", "list"])})
    with pytest.raises(bs.InputError, match=r"different masks.*#masks\$a"):
        bs.read_mask(path)
    mask = bs.read_mask(f"{path}#masks$b")
    assert (mask.xy.tolist(), mask.area) == ([[5, 0], [45, 0]], 800)
    assert mask.covariates["cover"].tolist() == ["wood", "field"]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_damaged_and_oversized_files(tmp_path, monkeypatch, compress):
    path = save(tmp_path / "one.rds", capthist(), bytes)
    whole = path.read_bytes()
    monkeypatch.setattr(limits, "R_UNPACKED_BYTES", 10_000)
    endless_list = whole[:23] + struct.pack(">ii", 19, 2**30)
    for content, message in [
        (compress(whole)[:-30], "damaged"),
        (compress(whole[:-30]), "damaged"),
        (compress(compress(whole)), "not a file from R"),
        (compress(whole + bytes(10_000)), "unpacks to over the limit"),
        (compress(endless_list), "list entries"),
    ]:
        path.write_bytes(content)
        with pytest.raises(bs.InputError, match=message):
            bs.read_survey(path)


def test_a_sequence_is_counted_before_it_is_expanded(tmp_path):
    kind = build_r_list([build_r_object(RObjectType.SYM, value=r(["compact_intseq"]).value[0])])
    rule = (kind, r([2e9, 1, 1]), build_r_object(RObjectType.NILVALUE))
    with pytest.raises(bs.InputError, match="values in sequences"):
        bs.read_survey(save(tmp_path / "long.rds", build_r_object(RObjectType.ALTREP, value=rule)))


def test_secr_text_files_read_back(tmp_path):
    captures = pd.DataFrame(
        [
            ("s9", "old tom", 1, "A", "M"),
            ("s9", "old tom", -2, "B", "M"),
            ("s9", "7", 2, "A", None),
            ("s10", "NONE", 2, "0", None),
        ],
        columns=["session", "animal", "occasion", "detector", "sex"],
    )
    layout = pd.DataFrame({"detector": ["A", "B"], "x": [0, 0.25], "y": 0.5, "effort1": [10, 0.5], "effort2": 1})
    layout["cover"] = ["wood", "field"]
    survey = bs.read_survey(captures, [layout, layout.assign(effort2=0)], "multi", "km")
    mask = bs.Mask.around(survey, 0.5, 0.125).with_covariates(east=lambda x, y: x)
    with pytest.warns(bs.SurveyWarning, match="old_tom"):
        capt, tenth, ninth, cells = survey.write(tmp_path, form="secr", mask=mask)
    assert ninth.read_text().splitlines()[::2] == ["# session s9", "A 0.0 500.0 10.0 1.0 / wood"]
    again = bs.read_survey(capt, [ninth, tenth], "multi")
    assert events(again) == [["7", 2, "A"], ["old_tom", 1, "A"], ["old_tom", -2, "B"]]
    for before, after in zip(survey.sessions, again.sessions, strict=True):
        np.testing.assert_equal(after.effort, before.effort)
        np.testing.assert_equal(after.detector_xy, 1000 * before.detector_xy)
        pd.testing.assert_frame_equal(after.covariates, before.covariates)
        pd.testing.assert_frame_equal(after.detectors.covariates, before.detectors.covariates)
    np.testing.assert_allclose(bs.read_mask(cells).to_frame(), mask.to_frame() * [1000, 1000, 1])
    with pytest.raises(bs.InputError, match="already exists"):
        survey.write(tmp_path, form="secr")


@needs_shared
def test_the_ovenbirds_equal_their_text_files(tmp_path):
    with no_warnings():
        birds = bs.read_survey(f"{BIRDS}#ovenCH")
    text = bs.read_survey(DATA / "ovenbird/capt.txt", DATA / "ovenbird/trap.txt", "multi", covariates=["Sex"])
    pd.testing.assert_frame_equal(birds.captures(), text.captures())
    capt, *layouts = birds.write(tmp_path, form="secr")
    assert bs.read_survey(capt, layouts, "multi").fingerprint == birds.fingerprint == text.fingerprint


@needs_shared
def test_spacecaps_tigers_are_read_without_a_warning():
    with no_warnings():
        survey = bs.read_survey(DATA / "tigers/tigerCH.csv", DATA / "tigers/tigerTraps.csv")
        mask = bs.read_mask(DATA / "tigers/tigerHabitat.csv")
    assert (survey.n_animals, survey.n_detections, survey.sessions[0].effort.sum()) == (44, 68, 1435)
    assert len(mask) == pd.read_csv(DATA / "tigers/tigerHabitat.csv")["HABITAT"].sum()
