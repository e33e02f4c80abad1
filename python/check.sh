#!/usr/bin/env bash
# Builds the wheel, installs it in a fresh environment in the new directory DIR, and lints and tests it there.
# With MATURIN_PEP517_ARGS="--profile dev", the wheel is built as the tests are, which is much quicker.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
mkdir "$1"
cd "$1"
export PYTHONDONTWRITEBYTECODE=1 RUFF_NO_CACHE=true

python3 -m venv environment
export PATH=$PWD/environment/bin:$PATH
pip wheel --quiet --no-deps --wheel-dir wheels "$project"
pip install --quiet wheels/phz-*-abi3-*.whl --requirement "$project/python/requirements.txt"

ruff check "$project/python"
ruff format --check "$project/python"
mypy --config-file "$project/pyproject.toml" "$project/python/phz"
python -m mypy.stubtest --mypy-config-file "$project/pyproject.toml" --allowlist "$project/python/stubtest-allowed.txt" phz
pytest -p no:cacheprovider --basetemp temporary "$project/python/tests"
