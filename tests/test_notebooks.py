import ast
import io
import logging
import warnings

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# A new kernel spends seconds on imports, so only this notebook gets one. The rest run in the tests' own process.
IN_A_KERNEL = "1_counting_beans"
# The others take over ten seconds each, and are marked long.
QUICK = {IN_A_KERNEL, "2_has_it_converged", "5_from_files_to_a_map", "8_whales_by_the_ice"}

# What a notebook's prose says of its results. These lines run after its last cell, among its variables.
CLAIMS = {
    "2_has_it_converged": """
for table in kinds.values():
    np.testing.assert_allclose(table["by hand"], table["ArviZ"])
np.testing.assert_allclose(effective["by hand"], effective["ArviZ"], rtol=0.05)
np.testing.assert_allclose(by_hand, by_arviz, atol=1e-10)
passing = {kind: set(table.index[table["ArviZ"] < 1.01]) for kind, table in kinds.items()}
assert passing["classical"] == {"steady", "drifting", "one narrow"}
assert passing["split"] == {"steady", "one narrow"}
assert passing["rank-normalised"] == {"steady"}
""",
    "2b_when_checks_are_not_enough": """
assert modes.loc["started together", "R-hat"] < 1.01 < modes.loc["started apart", "R-hat"]
assert list(modes["share above 0"]) == [0, 0.75]
assert funnel.loc["centred", "divergences"] > funnel.loc["non-centred", "divergences"] == 0
assert diagnosis.passed and mean - exact_mean > 10 * error
assert abs(means["no slip"] - 987.35) < 0.01 and abs(means["extra term"] - 1038.5) < 0.1
""",
    "8_whales_by_the_ice": """
for table in (totals, parts):
    assert table["holds_truth"].all() and (table["estimate"] < table["truth"]).all()
assert list(costs.index[~costs["holds_truth"]]) == ["sizes as recorded"]
assert (lone["g0"] - lone["truth"] > 2 * lone["se_g0"]).all()
""",
}


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def count_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def run_in_a_kernel(notebook, folder):
    """Run a notebook as Jupyter does, and count its figures."""
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    return count_figures(notebook)


def run_cell(source, label, names):
    """Run a cell, and render its last value as text and HTML, as Jupyter would."""
    code = ast.parse(source)
    last = code.body.pop() if code.body and isinstance(code.body[-1], ast.Expr) else None
    exec(compile(code, label, "exec"), names)
    if last is not None:
        value = eval(compile(ast.Expression(last.value), label, "eval"), names)
        repr(value)
        if hasattr(value, "_repr_html_"):
            value._repr_html_()


def run_here(notebook):
    """Run a notebook in this process, draw the figures that each cell leaves open, and count them."""
    names = {"__name__": "__main__"}
    figures = 0
    logger = logging.getLogger("pymc")
    level = logger.level
    try:
        with warnings.catch_warnings(action="ignore"), plt.rc_context():
            for number, cell in enumerate(notebook.cells, 1):
                if cell.cell_type != "code":
                    continue
                run_cell(cell.source, f"<cell {number}>", names)
                for figure in plt.get_fignums():
                    plt.figure(figure).savefig(io.BytesIO(), format="png")
                    figures += 1
                plt.close("all")
    finally:
        logger.setLevel(level)  # Some notebooks silence PyMC.
    return figures


@pytest.mark.parametrize(
    "path",
    [path if path.stem in QUICK else pytest.param(path, marks=pytest.mark.long) for path in NOTEBOOKS],
    ids=lambda path: path.stem,
)
def test_notebook_runs_and_is_stored_with_its_figures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)  # The kernel has the defaults, as a user's does.
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(path, as_version=4)
    stored = count_figures(notebook)
    if path.stem in CLAIMS:
        notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    drawn = run_in_a_kernel(notebook, tmp_path) if path.stem == IN_A_KERNEL else run_here(notebook)
    assert drawn == stored > 0


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_output_has_no_error_or_local_path(path):
    for output in outputs(nbformat.read(path, as_version=4)):
        assert output["output_type"] != "error"
        assert "site-packages" not in output.get("text", "")


def test_the_notebooks_named_here_exist():
    assert {*QUICK, *CLAIMS} <= {path.stem for path in NOTEBOOKS}
