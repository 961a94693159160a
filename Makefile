# `make demo`, `make test` and `make wheel` first install what is missing.

TARGET = $(abspath $(or $(CARGO_TARGET_DIR),target))
BOPT = $(TARGET)/release/bopt
TOOLS = $(TARGET)/python/bin
# Zig links against glibc 2.17, so that the wheel also runs on a cluster's old system.
WHEEL_OPTIONS = $(if $(filter Linux,$(shell uname)),--zig --compatibility manylinux2014)

.PHONY: demo test unit wheel lint build-tools test-tools python-tools

demo: build-tools
	@.ci/install ngspice
	cargo build --release --locked
	$(BOPT) run configs/filter.toml --fresh
	$(BOPT) report configs/filter.toml

test: test-tools
	cargo test --locked
ifeq ($(shell id -u),0)
	@.ci/install slurmctld slurmd slurm-client munge
	cargo test --locked --test cli -- --ignored slurm::
else
	@echo "Skipped the tests on a real Slurm: starting one needs root."
endif

unit: build-tools
	cargo test --locked --lib

wheel: python-tools
	@.ci/install build-essential
	PATH="$(TOOLS):$$PATH" maturin build --release $(WHEEL_OPTIONS) --out "$(TARGET)/wheels"

lint: build-tools python-tools
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	"$(TOOLS)/ruff" check benchmarks configs python
	"$(TOOLS)/ruff" format --check benchmarks configs python
	"$(TOOLS)/mypy" benchmarks configs python

build-tools:
	@.ci/install build-essential pkg-config libopenblas-dev

test-tools: build-tools
	@.ci/install ngspice plotutils procps python3-openpyxl python3-sklearn chromium firefox-esr cadical zstd redis-server \
		octave xfoil xvfb xauth xfonts-base calculix-ccx postgresql openssh-server tcsh x264 sqlite3 shfmt python3-click

python-tools:
	@.ci/install python3-venv
	@test -x "$(TOOLS)/pip" || python3 -m venv "$(TARGET)/python"
	@"$(TOOLS)/pip" install --quiet --disable-pip-version-check 'maturin>=1.9,<2' ziglang ruff mypy
