"""The soap film beside mgcv's on Ramsay's horseshoe, with the same noisy samples. Needs Rscript and the package mgcv."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report

from bayes_secr.inference.ml.penalised import PenalisedModel
from bayes_secr.space.soap import SoapFilm

PEER = """
library(mgcv); set.seed(1)
edge <- fs.boundary(); write.csv(as.data.frame(edge), "edge.csv", row.names = FALSE)
inside <- function(x, y) data.frame(x, y, truth = fs.test(x, y))[inSide(list(edge), x, y), ]
lattice <- expand.grid(x = seq(-1, 4, 0.04), y = seq(-1, 1, 0.04))
cells <- na.omit(inside(lattice$x, lattice$y))
knots <- data.frame(x = rep(seq(-0.5, 3, 0.5), 4), y = rep(c(-0.6, -0.3, 0.3, 0.6), each = 8))
for (run in 1:10) {
  points <- na.omit(inside(runif(900, -1, 4), runif(900, -1, 1)))
  points$z <- points$truth + rnorm(nrow(points), sd = 0.3)
  model <- gam(z ~ s(x, y, k = 30, bs = "so", xt = list(bnd = list(edge))), knots = knots, data = points, method = "REML")
  write.csv(points, paste0("points", run, ".csv"), row.names = FALSE)
  write.csv(cbind(cells, peer = as.vector(predict(model, cells))), paste0("cells", run, ".csv"), row.names = FALSE)
}
"""


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, errors = Path(name), []
        (folder / "peer.R").write_text(PEER)
        subprocess.run(["Rscript", "peer.R"], cwd=folder, check=True, capture_output=True)
        film = SoapFilm(pd.read_csv(folder / "edge.csv").to_numpy(), knots=32, boundary_knots=30)
        for run in range(1, 11):
            points, cells = pd.read_csv(folder / f"points{run}.csv"), pd.read_csv(folder / f"cells{run}.csv").dropna()
            smooth = PenalisedModel(
                film(points[["x", "y"]].to_numpy()), points["z"].to_numpy(), film.penalties, counts=False
            ).fit()
            ours = film(cells[["x", "y"]].to_numpy()) @ smooth.coefficients - cells["truth"]
            beside_gap = (cells["y"].abs() < 0.17) & (cells["x"] > 1)
            errors.append(
                [
                    np.mean(ours**2),
                    np.mean((cells["peer"] - cells["truth"]) ** 2),
                    np.mean(-(ours * np.sign(cells["y"]))[beside_gap]),
                ]
            )
    ours, peer, leak = np.mean(errors, axis=0)
    print(f"Root mean squared error: {ours**0.5:.4f}, and mgcv's {peer**0.5:.4f}")
    print(f"Beside the gap, the mean pull towards the other arm, which differs by 3 to 8, is {leak:.3f}")
    return 0 if report("Error, times mgcv's", (ours / peer) ** 0.5, 1.1, at_least=False) else 1


if __name__ == "__main__":
    sys.exit(main())
