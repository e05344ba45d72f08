"""Redraw the figures of the README and the tutorial, by running their examples.

From the repository's root: python -m diagnostics.manual_figures
"""

import contextlib
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

from tests import manual

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "docs" / "tutorial.md"]

if __name__ == "__main__":
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        for page in PAGES:
            list(manual.run(page))
        for path in sorted(Path().glob("*.png")):
            target = ROOT / "docs" / "images" / path.name
            with Image.open(path) as figure:
                figure.convert("RGB").quantize(128).save(target, optimize=True)  # A palette keeps the files small.
            print(f"{target.relative_to(ROOT)}: {target.stat().st_size / 1000:.0f} kB")
