name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # Debian has the packages that .ci/install names, and the tests on a real Slurm need root.
    container:
      image: rust:bookworm
      options: --init
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run

  minimum-rust:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: make build-tools
      - name: Check both back ends with the Rust that Cargo.toml states
        run: |
          version=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)
          rustup toolchain install "$version" --profile minimal
          cargo "+$version" check --locked --all-targets
          cargo "+$version" check --locked --no-default-features --features portable

  # Keeps the files with the workflow's run. Nothing is published.
  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [test, minimum-rust]
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, platform: linux-aarch64 }
          - { runner: macos-15, platform: macos-aarch64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: make wheel
      - name: Run a study with the wheel
        run: |
          python3 -m venv clean
          clean/bin/pip install --no-index target/wheels/*.whl
          cd clean && bin/bopt init && bin/bopt run bopt.toml --quiet
      - name: Put the same binary in an archive
        env:
          NAME: bopt-${{ github.ref_name }}-${{ matrix.platform }}
        run: |
          mkdir -p "$NAME/echarts"
          cp -R clean/bin/bopt README.md LICENSE-* docs "$NAME"
          cp src/report/page/echarts/LICENSE* src/report/page/echarts/NOTICE "$NAME/echarts"
          tar -czf "target/wheels/$NAME.tar.gz" "$NAME"
      - uses: actions/upload-artifact@v4
        with:
          name: bopt-${{ matrix.platform }}
          path: target/wheels/
