#!/bin/sh
# Builds bopt and replays suites: all of them, or those named, as in `benchmarks/replay.sh classic ackley`.
# The exit status is 1 if any suite misses what it expects.
set -eu
cd "$(dirname "$0")/.."
cargo build --release --quiet
PATH="$(cd "${CARGO_TARGET_DIR:-target}/release" && pwd):$PATH"
cd benchmarks
[ $# -gt 0 ] || set -- *.toml
status=0
for suite in "$@"; do
    printf '\n== %s\n' "${suite%.toml}"
    bopt bench "${suite%.toml}.toml" || status=1
done
exit $status
