PYTHON ?= python3
BIN := .venv/bin
RUNTIME := .venv/.runtime
DEVELOPMENT := .venv/.development
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: install demo demo-kafka test lint format generate lock

install: $(RUNTIME)

demo: $(RUNTIME)
	$(BIN)/relmon demo $(ARGS)

demo-kafka: $(RUNTIME)
	$(BIN)/python -m tests.support.kafka $(BIN)/relmon demo $(ARGS)

test: $(DEVELOPMENT)
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist loadfile $(ARGS)

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(DEVELOPMENT)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

generate: $(DEVELOPMENT)
	$(BIN)/python schemas/generate.py
	$(BIN)/python -m grafana
	$(BIN)/python -m deploy.kubernetes.render

UV_COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
lock:
	$(UV_COMPILE) -o requirements.lock
	$(UV_COMPILE) --extra dev -c requirements.lock -o requirements-dev.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "relmon needs Python 3.11 or later: install it, or run make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

$(RUNTIME): requirements.lock pyproject.toml | $(BIN)/pip
	@echo "Installing relmon into .venv"
	@$(PIP) --no-deps -r requirements.lock
	@$(PIP) --no-deps -e .
	@touch $@

$(DEVELOPMENT): requirements-dev.lock $(RUNTIME)
	@echo "Installing the test tools into .venv"
	@$(PIP) --no-deps -r requirements-dev.lock
	@touch $@
