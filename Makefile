# `make demo` and `make test` first install what is missing.

BOPT = $(or $(CARGO_TARGET_DIR),target)/release/bopt

.PHONY: demo test lint build-tools test-tools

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

lint: build-tools
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings

build-tools:
	@.ci/install build-essential pkg-config libopenblas-dev

test-tools: build-tools
	@.ci/install ngspice procps python3-sklearn chromium cadical zstd redis-server
