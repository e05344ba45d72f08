"""Run the manual's examples, and compare or rewrite their printed output.

A `python` block that prints is followed by a `text` block with its output. Words must match exactly, and numbers to about
their last digit. Put `<!-- varies -->` on the line before an output that comes from a sampler, as another processor gives
other draws. Its numbers then need only be close.

To rewrite the outputs: python -m tests.manual docs/secr.md ...
"""

import contextlib
import io
import math
import re
import sys
import tempfile
import warnings
from pathlib import Path

EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n(?P<varies><!-- varies -->\n)?```text\n(?P<output>.*?)```\n)?", re.DOTALL
)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")


def run(page):
    """Each example of a page, with what it printed."""
    names = {}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            exec(compile(example["code"], page.name, "exec"), names)
        yield example, "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())


def is_close(shown, printed, varies):
    digits, _, exponent = shown.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    shown, printed = float(shown.replace(",", "")), float(printed.replace(",", ""))
    if varies:
        return math.isclose(shown, printed, rel_tol=0.35, abs_tol=max(2 * last_digit, 0.05))
    return math.isclose(shown, printed, rel_tol=2e-3, abs_tol=1.01 * last_digit if last_digit < 1 else 0)


def agrees(example, printed):
    shown = example["output"] or ""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    return all(is_close(*pair, example["varies"]) for pair in pairs)


def rewrite(page):
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        results = list(run(page))
    text = page.read_text("utf-8")
    for example, printed in reversed(results):
        output = f"\n{example['varies'] or ''}```text\n{printed}```\n" if printed else ""
        text = f"{text[: example.start()]}```python\n{example['code']}```\n{output}{text[example.end() :]}"
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    import matplotlib

    matplotlib.use("Agg")
    for name in sys.argv[1:]:
        rewrite(Path(name).resolve())
