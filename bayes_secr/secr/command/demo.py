"""`bayes-secr demo`: the minke whale analysis of Marques et al., on a simulated survey."""

from bayes_secr.commands import options as common


def demo(
    seed: common.RandomSeed = 1,
    as_json: common.Json = False,
    out: common.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Simulate an hour of whale calls on 16 hydrophones, and estimate their density both ways."""
    from bayes_secr.commands.delivery import delivering
    from bayes_secr.secr.command.minke_analysis import analyse_minke

    with delivering(as_json, out, overwrite) as outcome:
        analyse_minke(outcome, seed)
