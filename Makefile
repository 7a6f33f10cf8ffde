SHELL := bash
ENTER := source scripts/env.sh && export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: help setup demo test lint clean

help:  ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile

setup:  ## Build .venv/ and install/; PYTHON=python3.12 chooses the interpreter
	@scripts/setup.sh

demo: setup  ## Run the nodes on a simulated drive, or on INPUT=my.mp4, and write out/demo/
	@$(ENTER) && python scripts/demo.py $${INPUT:+"$$INPUT"}

test: setup  ## Run the tests; ARGS="-k name" goes to pytest
	@$(ENTER) && python -m pytest $(ARGS)

lint: setup  ## Check style and types
	@$(ENTER) && ruff check . && ruff format --check . && mypy

clean:  ## Remove what setup built
	rm -rf .venv build install log
