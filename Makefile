SHELL := bash
ENTER := source scripts/env.sh && export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: help setup demo test test-oldest lint reference clean

help:  ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile

setup:  ## Build .venv/ and install/; PYTHON=python3.12 chooses the interpreter
	@scripts/setup.sh

demo: setup  ## Run the nodes on a simulated drive, or on INPUT=my.mp4, and write out/demo/
	@$(ENTER) && python scripts/demo.py $${INPUT:+"$$INPUT"}

test: setup  ## Run the tests; ARGS="-k name" goes to pytest
	@$(ENTER) && python -m pytest $(ARGS)

test-oldest:  ## Run the tests without ROS on Python 3.10 and the oldest NumPy, SciPy and OpenCV
	@scripts/test_oldest.sh $(ARGS)

reference: setup  ## Write docs/reference.md from the declarations of topics and parameters
	@$(ENTER) && page=$$(python scripts/reference.py) && echo "$$page" > docs/reference.md

lint: setup  ## Check style and types
	@$(ENTER) && ruff check . && ruff format --check . && mypy

clean:  ## Remove what setup built
	rm -rf .venv .venv-oldest build install log
