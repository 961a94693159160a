#!/bin/sh
# Compares bopt with other optimizers, which it installs from PyPI into a throw-away environment.
#
#   benchmarks/peers.sh specialists smooth               against COBYQA; or tables, fits, instances
#   benchmarks/peers.sh regret benchmarks/classic.toml   the same problems, budgets and seeds
#   benchmarks/peers.sh overhead                         time a trial, against Optuna's GPSampler
#   benchmarks/peers.sh loop                             time a trial in Python, against Optuna's TPE
#
# Each takes --help. To keep the packages, name a Python that has them in PYTHON; to use another
# build of bopt, name it in BOPT. `specialists instances` also needs irace, which is Debian's r-cran-irace.
set -eu
here="$(cd "$(dirname "$0")" && pwd)"
case "${1:-}" in
    specialists | regret | overhead | loop) comparison=$1 ;;
    *) echo "usage: $0 specialists|regret|overhead|loop [OPTIONS]" >&2 && exit 2 ;;
esac
shift
if [ -z "${BOPT:-}" ]; then
    BOPT="$(cd "$here/.." && cargo build --release --quiet && cd "${CARGO_TARGET_DIR:-target}" && pwd)/release/bopt"
fi
if [ -z "${PYTHON:-}" ]; then
    environment="$(mktemp -d)"
    trap 'rm -rf "$environment"' EXIT
    trap 'exit 130' INT TERM
    python3 -m venv "$environment"
    PYTHON="$environment/bin/python"
    "$PYTHON" -m pip install --quiet --requirement "$here/peers/requirements.txt"
fi
export BOPT OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
"$PYTHON" -W ignore "$here/peers/$comparison.py" "$@"
