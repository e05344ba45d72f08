"""Record a release for tests/test_released.py: its names and flags, and a saved file of every kind.

From the project's root, with the release's code in another folder:

    PYTHONPATH=<that folder> python tests/saved/record.py

All data are simulated. A release is recorded once, and its files are never rewritten.
"""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import bayes_secr as bs
from bayes_secr.cli import app

FEW_DRAWS = {"draws": 20, "chains": 2, "random_seed": 1, "progressbar": False}


def signature_text(item: Any) -> str:
    """Arguments as in `(a, b=, *, c=, **more)`, where `=` marks those with a default."""
    try:
        signature = inspect.signature(item)
    except (TypeError, ValueError):
        return ""
    bare = [
        argument.replace(
            annotation=argument.empty, default=argument.empty if argument.default is argument.empty else ...
        )
        for argument in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def name_lines() -> Iterator[str]:
    for name in bs.__all__:
        item = getattr(bs, name)
        yield name + signature_text(item)
        if inspect.isclass(item) and not issubclass(item, Exception):
            for member in dir(item):
                if not member.startswith("_"):
                    yield f"{name}.{member}{signature_text(getattr(item, member))}"


def command_flags(command: Any = None, name: str = "bayes-secr") -> dict[str, list[str]]:
    command = command or typer.main.get_command(app)
    words = [word for parameter in command.params for word in (*parameter.opts, *parameter.secondary_opts)]
    flags = {name: [word for word in words if word.startswith("-")]}
    for word, inner in getattr(command, "commands", {}).items():
        flags |= command_flags(inner, f"{name} {word}")
    return flags


def shown_numbers(result: Any) -> dict[str, list[float]]:
    """By parameter: a fit's estimate and standard error, a posterior's mean and SD, or a study's biases."""
    if isinstance(result, bs.StudyResult):
        return {"N": result.summary("N")["bias"].tolist()}
    if isinstance(result, bs.Fit):
        table = result.summary()[["estimate", "se"]].dropna()
        return {name: row.tolist() for name, row in table.iterrows()}
    return {name: [float(draws.mean()), float(draws.std())] for name, draws in result.posterior.data_vars.items()}


def results() -> Iterator[tuple[str, Any]]:
    import pymc as pm

    grid = bs.detector_grid(3, 3, 30)
    mask = bs.Mask.around(grid[["x", "y"]], 90, 20).with_covariates(east=lambda x, y: x / 100)
    survey = bs.simulate_survey(grid, {"g0": 0.4, "sigma": 22}, mask, density=12, occasions=4, random_seed=3)
    sound = {"detection": "signal_log", "cutoff": 95, "use": ["toa"], "sound_speed": 1.5, "duration": "30 min"}
    loudness = {"source": 130, "loss": 25, "sd_signal": 3, "sd_toa": 1.5}
    sea = bs.minke_mask()
    calls = bs.simulate_survey(
        bs.minke_hydrophones(), loudness, sea, density=0.01, length_unit="km", random_seed=3, **sound
    )
    flight = {"length": 200, "lag": 100, "half_width": 0.125, "speed": 0.05, "dive_cycle": 110}
    whales = bs.simulate_whale_survey(random_seed=3, legs=8)
    models = {
        "secr": bs.SECR(survey, mask, formulas={"D": "east"}, priors={"sigma": pm.Weibull.dist(2, 30)}),
        "calls": bs.SECR(calls, sea, **sound),
        "two_sample": bs.TwoSample(60, 45, 15, n_max=1500),
        "two_camera": bs.TwoCamera.simulate({"D": 1.5, "gamma": 0.6, "sigma": 0.01}, 3, **flight),
        "transect": whales.line_transect(),
        "splintr": whales.splintr(knots=6),
    }
    for name, model in models.items():
        yield f"{name}_fit", model.fit()
        yield f"{name}_posterior", model.sample(**FEW_DRAWS, **({"tune": 20} if name == "splintr" else {}))
    # PyMC ignored `sd`. Such a prior is now refused, but its file must open.
    yield "conditional_fit", bs.SECR(survey, mask, priors={"sigma": "Normal(22, sd=10)"}).fit("conditional")
    yield "gibbs_posterior", bs.SECR(survey, mask).sample(sampler="gibbs", latent=True, **FEW_DRAWS)
    yield "study", bs.Study.of("two-sample", {"N": [80, 300]}, pi=0.3).run(4, 3, False, cores=1)


def record(folder: Path) -> None:
    folder.mkdir()
    (folder / "names.txt").write_text("".join(f"{line}\n" for line in name_lines()))
    (folder / "flags.txt").write_text(
        "".join(f"{name}: {' '.join(flags)}\n" for name, flags in command_flags().items())
    )
    lines = []
    for name, result in results():
        bs.save(result, folder / f"{name}.nc")
        numbers = {key: [float(f"{value:.8g}") for value in values] for key, values in shown_numbers(result).items()}
        lines.append(f'"{name}.nc": {json.dumps(numbers)}')
    (folder / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(__file__).parent / bs.__version__)
