# Every target sets up .venv first. Set PYTHON to choose the interpreter.
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test lint docs install clean

demo: $(READY)
	$(BIN)/bayes-secr demo

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal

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
