from bayes_secr.commands import options as common
from bayes_secr.commands.command import Command


def quadrats(counts: list[int], out: common.Out = None) -> None:
    """Estimate density from counts in plots."""
    from bayes_secr.quadrats.findings import QuadratFindings
    from bayes_secr.quadrats.model import Quadrats

    from bayes_secr.commands.delivery import delivering

    with delivering(as_json=False, out=out, overwrite=False) as outcome:
        findings = QuadratFindings(Quadrats(counts), outcome=outcome)
        fit = findings.model.fit()
        findings.add_fit(fit)
        findings.add_check("ml", findings.model.predictive_check(fit, random_seed=1))


COMMANDS = [Command("quadrats", quadrats)]
