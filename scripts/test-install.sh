#!/usr/bin/env bash
# Install a built wheel, then the committed source by git URL, and run the example with each outside the checkout.
# Usage, from the checkout: scripts/test-install.sh PYTHON
set -euo pipefail

checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$1" -m venv "$scratch/venv"
# The builder stays outside the environment, where it could stand in for a dependency that we forgot.
"$scratch/venv/bin/pip" install --quiet --target "$scratch/builder" build
PYTHONPATH=$scratch/builder "$scratch/venv/bin/python" -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }
cd "$scratch"

try() {
    venv/bin/pip install --quiet "$2"
    venv/bin/urbansim example town "$1" >/dev/null
    venv/bin/urbansim run "$1/scenario.toml" -o "$1/results" --ranks 2 2>"$1.log" | sed "s/^/$1: /" || { cat "$1.log"; exit 1; }
    test -s "$1/results/report.html"
    venv/bin/pip uninstall --quiet --yes urbansim
}

try wheel "$(echo dist/*.whl)[mpi]"
try git "git+file://$checkout"
