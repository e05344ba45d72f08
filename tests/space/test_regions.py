import json

import numpy as np
import pyogrio
import pytest
import shapely

import bayes_secr as bs
from bayes_secr.space.regions import covered_shares
from tests.support import SHARED, needs_shared

OUTER, HOLE = [[0, 0], [100, 0], [100, 100], [0, 100]], [[20, 20], [40, 20], [40, 40], [20, 40]]
SHAPE = shapely.Polygon(OUTER, [HOLE])


@pytest.mark.parametrize("kind", ["shp", "gpkg", "geojson", "csv", "rings"])
def test_every_form_keeps_its_hole(kind, tmp_path):
    source = tmp_path / f"region.{kind}"
    if kind == "geojson":
        source.write_text(
            json.dumps({"type": "FeatureCollection", "features": [{"geometry": SHAPE.__geo_interface__}]})
        )
    elif kind == "csv":
        source.write_text(
            "ring,x,y\n" + "".join(f"{n},{x},{y}\n" for n, ring in enumerate([HOLE, OUTER]) for x, y in ring)
        )
    elif kind == "rings":
        source = [OUTER, HOLE]
    else:
        pyogrio.raw.write(
            source, np.array([SHAPE.wkb], dtype=object), [], [], geometry_type="Polygon", crs="EPSG:32633"
        )
    assert bs.read_region(source).equals(SHAPE)
    assert bs.Mask.within(source, 10).area == 9600


def test_clipping_and_shares():
    mask = bs.Mask.rectangle((-13, 113), (-13, 113), 7)
    assert covered_shares(SHAPE, mask.xy, mask.cell_size).sum() * mask.cell_area == pytest.approx(9600)
    assert len(mask.clip(habitat=SHAPE)) + len(mask.clip(exclude=SHAPE)) == len(mask)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "x,y\n0,0\n1,1\n1,0\n0,1\n", "Self-intersection"),
        ("a.geojson", "{", "cannot be read"),
        ("a.shp", "junk", "cannot be read"),
    ],
)
def test_refusals(write, name, content, message):
    with pytest.raises(bs.InputError, match=f"{name}.*{message}"):
        bs.read_region(write(name, content))


@needs_shared
def test_the_black_bear_mask_lies_in_the_park():
    mask = bs.read_mask(SHARED / "data" / "blackbear" / "mask.csv")
    assert len(mask.clip(SHARED / "data" / "blackbear" / "GSMboundary.shp")) > 0.99 * len(mask)
