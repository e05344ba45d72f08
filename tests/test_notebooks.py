import nbclient
import nbformat
import pytest

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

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


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_is_stored_with_its_figures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("BAYES_SECR_OFFLINE", "1")
    notebook = nbformat.read(path, as_version=4)
    stored = count_figures(notebook)
    if path.stem in CLAIMS:
        notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert count_figures(notebook) == stored > 0


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_output_has_no_error_or_local_path(path):
    for output in outputs(nbformat.read(path, as_version=4)):
        assert output["output_type"] != "error"
        assert "site-packages" not in output.get("text", "")


def test_claims_are_of_notebooks_that_exist():
    assert set(CLAIMS) <= {path.stem for path in NOTEBOOKS}
