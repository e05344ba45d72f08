# Every target sets up .venv first. Set PYTHON to choose the interpreter.
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test lint docs install clean

demo: $(READY)
	$(BIN)/bayes-secr demo

# The bytecode spares each subprocess from compiling the package. With one BLAS thread, workers do not fight over cores.
# diagnostics/long_checks.py runs the tests that are marked long.
test: $(READY)
	$(BIN)/python -m compileall -q bayes_secr
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal -m "not long"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Strict: a broken link, or a page that the navigation leaves out, fails the build.
docs: $(READY)
	$(BIN)/mkdocs build --strict
	@echo "Open site/index.html. To search it as well, run $(BIN)/mkdocs serve."

install: $(READY)

$(READY): pyproject.toml
	test -x $(BIN)/python || { python="$$(PYTHON="$(PYTHON)" sh .ci/find_python)" && "$$python" -m venv .venv; }
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable ".[dev]" \
		|| $(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

clean:
	rm -rf .venv build dist site .mypy_cache .pytest_cache .ruff_cache
	find bayes_secr -name __pycache__ -prune -exec rm -r {} +
