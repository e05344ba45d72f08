"""What a release offered still works: its names, arguments and flags, and its saved files. See saved/record.py."""

import inspect
import json
import operator

import pytest

import bayes_secr as bs
from tests.saved.record import command_flags, shown_numbers
from tests.support import ROOT

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "saved").glob("*/numbers.json"))
FILES = [path for release in RELEASES for path in sorted(release.glob("*.nc"))]


def check_call(item, released: list[str]) -> None:
    """Raise TypeError unless both the shortest and the fullest released call still mean the same."""
    signature = inspect.signature(item)
    named = [word for word in released if not word.startswith(("*", "/"))]
    star = next((place for place, word in enumerate(released) if word.startswith("*")), len(released))
    positional = [word.rstrip("=") for word in released[:star] if word != "/"]
    # Each argument's value is its own name, so it shows where it lands.
    bound = signature.bind_partial(*positional).arguments
    if list(bound) != positional:
        raise TypeError(f"the arguments by position are now {list(bound)}")
    signature.bind(**{word.rstrip("="): None for word in named})
    signature.bind(**{word: None for word in named if not word.endswith("=")})
    if any(word.startswith("**") for word in released):
        signature.bind_partial(any_other_keyword=None)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_released_names_take_their_released_arguments(release):
    breaks = []
    for line in (release / "names.txt").read_text().splitlines():
        name, is_callable, arguments = line.removesuffix(")").partition("(")
        try:
            item = operator.attrgetter(name)(bs)
            if is_callable:
                check_call(item, arguments.split(", ") if arguments else [])
        except (AttributeError, TypeError) as error:
            breaks.append(f"{line}: {error}")
    assert not breaks


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_released_commands_take_their_released_flags(release):
    current = command_flags()
    for line in (release / "flags.txt").read_text().splitlines():
        command, flags = line.split(":")
        assert set(flags.split()) <= set(current[command]), command


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_file_shows_its_numbers(path):
    expected = json.loads((path.parent / "numbers.json").read_text())[path.name]
    result = bs.load(path)
    shown = shown_numbers(result)
    assert expected
    for name, numbers in expected.items():
        assert shown[name] == pytest.approx(numbers, rel=1e-5), name
    if isinstance(result, bs.Fit):
        assert not [message for message in result.warnings if "when saved" in message]
    elif not isinstance(result, bs.StudyResult):
        bs.model_of(result)


def test_a_saved_prior_is_the_one_that_pymc_used():
    fit = bs.load(ROOT / "tests" / "saved" / "0.1.0" / "conditional_fit.nc")
    assert str(fit.model.priors["sigma"]) == "Normal(mu=22)"
