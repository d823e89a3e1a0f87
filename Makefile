PYTHON ?= python3
BIN := .venv/bin
OXLINT := examples/node_modules/.bin/oxlint
PACKAGES := cli devices features models recordings reports serving training
export ORT_DISABLE_TELEMETRY := 1
export MLFLOW_DISABLE_TELEMETRY := true

.PHONY: demo test quick install lint ui models accuracy runtimes bench pictures

demo: install ## Simulate a cohort, then train, compare and score
	$(BIN)/apneakit demo

test: install
	$(BIN)/pytest -n auto --dist worksteal

quick: lint ## Lint, and the tests that fit no model and start no browser
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --system-certs --compile-bytecode -c constraints.txt -e '.[dev]'
	touch $@

# The checkout is the package, so these two tools need to find it under the package's name.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# The review page's script. CI has the linter, from `npm install` in examples/.
	if [ -n "$$CI" ] || [ -x $(OXLINT) ]; then $(OXLINT) --deny-warnings -D correctness -D suspicious reports/review; fi
	folder=$$(mktemp -d) && trap 'rm -r "$$folder"' EXIT && ln -s "$(CURDIR)" "$$folder/apneakit" && cd "$$folder" && \
	"$(CURDIR)/$(BIN)/mypy" --strict --config-file apneakit/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" \
		-m apneakit $(PACKAGES:%=-p apneakit.%) && \
	PYTHONPATH=".:$(CURDIR)/.ci" "$(CURDIR)/$(BIN)/lint-imports" --no-cache apneakit/pyproject.toml

ui: install ## Browse the MLflow runs
	$(BIN)/mlflow ui --backend-store-uri "$${MLFLOW_TRACKING_URI:-sqlite:///mlruns/mlflow.db}" --workers 1

models: install ## Rebuild the bundled models and their cards
	$(BIN)/python benchmarks/bundle.py

accuracy: install ## Regenerate the accuracy figures in the docs
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/sites.py
	$(BIN)/python benchmarks/wrist.py
	$(BIN)/python benchmarks/home.py
	$(BIN)/python benchmarks/screening.py
	$(BIN)/python benchmarks/oximetry.py
	$(BIN)/python benchmarks/winners.py
	$(BIN)/python benchmarks/study.py

runtimes: install ## Run the bundled files in the oldest ONNX Runtime, OpenVINO, tract, the web runtime and as C
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest/bin/python --system-certs -r .ci/oldest.txt
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/others
	@# With --no-deps, OpenVINO comes without openvino-telemetry.
	$(BIN)/uv pip install --quiet --python .venv/others/bin/python --system-certs -c constraints.txt --no-deps numpy openvino tract
	cd examples && npm install --no-package-lock --ignore-scripts --no-audit --no-fund
	$(BIN)/pytest -n auto tests/devices

bench: runtimes ## Regenerate the figures in docs/performance.md and docs/deploy.md
	$(BIN)/uv pip install --quiet --python $(BIN)/python --system-certs -c constraints.txt 'psgscoring==0.37.*'
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/runtimes.py
	$(BIN)/python benchmarks/stream.py

pictures: demo ## Retake the README's pictures
	$(BIN)/python benchmarks/pictures.py
