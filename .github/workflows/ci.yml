# This workflow has not yet been run.
name: ci

on: [push, pull_request]

permissions:
  contents: read

jobs:
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: cargo test

  miri:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    env:
      # Without it, portable-atomic takes a lock for the double-word CAS.
      RUSTFLAGS: -Ctarget-feature=+cmpxchg16b
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install nightly --component miri,rust-src
      - run: cargo +nightly miri test --test items --test workers --test lifo --test run --test stress
        env:
          MIRIFLAGS: -Zmiri-permissive-provenance
      - run: cargo +nightly miri test --test hazards
        env:
          MIRIFLAGS: -Zmiri-permissive-provenance -Zmiri-preemption-rate=0.0001 -Zmiri-many-seeds=0..4
