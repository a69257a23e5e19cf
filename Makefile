# The Go version is fetched by go itself. Python 3.11 or later is needed for the tests, and npm for their tokenizers.
export GOTOOLCHAIN := go1.27.3
export CGO_ENABLED := 0

PYTHON ?= python3
VENV := .venv
BIN := bin/otela-prep
LINTER := bin/golangci-lint

.PHONY: build demo test test-go test-python test-race lint bench fixtures clean

build:
	go build -trimpath -o $(BIN) ./cmd/otela-prep

demo: build
	$(BIN) testdata/demo --out demo --tokenizer bytes --overwrite
	$(BIN) inspect demo --example 0

test: test-go test-python

test-go: .cache/tokenizers/.done
	go test ./...

test-python: build $(VENV)/.done .cache/tokenizers/.done
	$(VENV)/bin/pytest

# The race detector needs a C compiler.
test-race: .cache/tokenizers/.done
	CGO_ENABLED=1 go test -race -short ./...

lint: $(VENV)/.done $(LINTER)
	$(LINTER) run
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy

bench: build $(VENV)/.done .cache/tokenizers/.done
	$(VENV)/bin/python bench/run.py

fixtures:
	$(PYTHON) fixtures/record.py

clean:
	rm -rf bin demo build dist .cache $(VENV)

$(VENV)/.done: requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(VENV)/bin/uv pip install --quiet --compile-bytecode --python $(VENV)/bin/python --requirements requirements-dev.txt
	touch $@

.cache/tokenizers/.done: scripts/fetch_tokenizers.py | $(VENV)/.done
	$(VENV)/bin/python scripts/fetch_tokenizers.py
	touch $@

$(LINTER):
	GOBIN=$(abspath bin) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
