SHELL := bash
ENTER := source scripts/env.sh && export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Zenoh's nodes find each other only through a router. The demo and the tests talk to nothing but
# themselves, so they take the middleware that every distribution has.
ifeq ($(RMW_IMPLEMENTATION),rmw_zenoh_cpp)
export RMW_IMPLEMENTATION := rmw_fastrtps_cpp
endif

.PHONY: help setup demo test test-kilted test-oldest lint reference clean

help:  ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile

setup:  ## Build .venv/ and install/; PYTHON=python3.12 chooses the interpreter
	@scripts/setup.sh

demo: setup  ## Run the nodes on a simulated drive, or on INPUT=my.mp4, and write out/demo/
	@$(ENTER) && python scripts/demo.py $${INPUT:+"$$INPUT"}

test: setup  ## Run the tests, a file to each core; ARGS="-k name" goes to pytest
	@$(ENTER) && python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

test-kilted:  ## Run the tests on the wheels of ROS 2 Kilted, in .venv-kilted/ and install-kilted/
	@LANE_TRACKER_WHEELS=kilted $(MAKE) --no-print-directory test

test-oldest:  ## Run the tests without ROS on Python 3.10 and the oldest NumPy, SciPy and OpenCV
	@scripts/test_oldest.sh $(ARGS)

reference: setup  ## Write docs/reference.md from the declarations of topics and parameters
	@$(ENTER) && page=$$(python scripts/reference.py) && echo "$$page" > docs/reference.md

lint: setup  ## Check style and types
	@$(ENTER) && ruff check . && ruff format --check . && mypy

clean:  ## Remove what setup built
	rm -rf .venv .venv-oldest .venv-kilted build build-kilted install install-kilted log lane_tracker_ros/*.so
