#!/usr/bin/env bash
# Type-checks the crate for other platforms, and runs its tests on aarch64 and 32-bit x86 Linux.
#
# It builds std from source, so rustc needs its own version's source: rustup's rust-src, or Debian's
# rustc-web with rust-web-src (set RUSTC to choose the compiler). The runs need Debian's qemu-user,
# gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, gcc-i686-linux-gnu and libc6-dev-i386-cross.
set -euo pipefail
cd "$(dirname "$0")/.."
export RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=target/platforms

for target in x86_64-pc-windows-msvc aarch64-apple-darwin armv7-unknown-linux-gnueabihf; do
    echo "== $target: type check"
    cargo check --quiet -Zbuild-std --target "$target"
done

export CARGO_PROFILE_TEST_OPT_LEVEL=1
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
export CARGO_TARGET_I686_UNKNOWN_LINUX_GNU_LINKER=i686-linux-gnu-gcc
export CARGO_TARGET_I686_UNKNOWN_LINUX_GNU_RUNNER="/usr/i686-linux-gnu/lib/ld-linux.so.2 --library-path /usr/i686-linux-gnu/lib"

# qemu-user has no seccomp, so that suite is left out.
for target in aarch64-unknown-linux-gnu i686-unknown-linux-gnu; do
    echo "== $target: tests"
    cargo test --quiet -Zbuild-std --target "$target" \
        --test workers --test items --test memory --test run --test stress --test soak \
        --test search_graphs
done
