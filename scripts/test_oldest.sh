#!/usr/bin/env bash
# Run the library's tests in .venv-oldest/, on the oldest supported Python and libraries. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
# A sourced ROS environment is built for another Python.
unset PYTHONPATH AMENT_PREFIX_PATH

find_python() {
    local candidate candidates=("${PYTHON:-python3.10}")
    if [ -z "${PYTHON:-}" ] && command -v pyenv > /dev/null; then
        candidates+=("$(pyenv root)"/versions/3.10*/bin/python)
    fi
    for candidate in "${candidates[@]}"; do
        "$candidate" -c 'import sys; assert sys.version_info[:2] == (3, 10); print(sys.executable)' 2> /dev/null &&
            return
    done
    echo "test-oldest: needs Python 3.10; name it with 'make test-oldest PYTHON=...'" >&2
    return 2
}

fingerprint=$(cat requirements/oldest.txt setup.py src/* | cksum)
if [ "$(cat .venv-oldest/.packages 2> /dev/null)" != "$fingerprint" ]; then
    python=$(find_python)
    "$python" -m venv --clear .venv-oldest
    .venv-oldest/bin/python -m pip install --quiet --disable-pip-version-check -r requirements/oldest.txt -e .
    echo "$fingerprint" > .venv-oldest/.packages
fi
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 exec .venv-oldest/bin/python -m pytest "$@"
