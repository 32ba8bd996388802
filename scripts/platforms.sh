#!/usr/bin/env bash
# Type-checks the library for other platforms, and runs its tests on three of them.
# Usage: scripts/platforms.sh [types] [aarch64] [i686] [windows]   (by default, all)
#
# It builds std from source, so rustc needs its own version's source: rustup's rust-src, or Debian's
# rustc-web with rust-web-src (set RUSTC to choose the compiler). The runs need, from Debian:
#   aarch64  qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
#   i686     gcc-i686-linux-gnu libc6-dev-i386-cross
#   windows  wine wine64 gcc-mingw-w64-x86-64-win32
set -euo pipefail
cd "$(dirname "$0")/.."
export RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$PWD/target/platforms

types() {
    for target in x86_64-pc-windows-msvc aarch64-apple-darwin armv7-unknown-linux-gnueabihf; do
        cargo check --quiet -Zbuild-std --package pending-queue --target "$target"
    done
}

# run_tests TARGET [MORE SUITES]. Neither qemu-user nor Windows has seccomp, so that is left out.
run_tests() {
    cargo test --quiet --no-fail-fast -Zbuild-std --package pending-queue --target "$@" \
        --test workers --test items --test memory --test lifo --test fairness --test run \
        --test levels --test best_first --test threads --test unwinding --test waiting --test stress \
        --test thread_pool --test search_graphs --test paths
}

aarch64() {
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
    run_tests aarch64-unknown-linux-gnu --test soak
}

i686() {
    local lib=/usr/i686-linux-gnu/lib
    export CARGO_TARGET_I686_UNKNOWN_LINUX_GNU_LINKER=i686-linux-gnu-gcc
    export CARGO_TARGET_I686_UNKNOWN_LINUX_GNU_RUNNER="$lib/ld-linux.so.2 --library-path $lib"
    run_tests i686-unknown-linux-gnu --test soak
}

windows() {
    local target=x86_64-pc-windows-gnu rustc=${RUSTC:-rustc} startup=$CARGO_TARGET_DIR/startup
    # -Zbuild-std leaves out the two objects that start and end a program.
    mkdir -p "$startup"
    for object in rsbegin rsend; do
        "$rustc" --target $target --emit=obj -o "$startup/$object.o" \
            "$("$rustc" --print sysroot)/lib/rustlib/src/rust/library/rtstartup/$object.rs"
    done
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUSTFLAGS="-L$startup"
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
    export WINEPREFIX=$CARGO_TARGET_DIR/wine WINEDEBUG=-all
    # std seeds its hash maps from a DLL that Wine 8 lacks.
    x86_64-w64-mingw32-gcc -shared -o "$startup/bcryptprimitives.dll" -xc - -ladvapi32 <<<'
        unsigned char SystemFunction036(void *, unsigned long);
        int ProcessPrng(void *bytes, __SIZE_TYPE__ count) { return SystemFunction036(bytes, count); }'
    export WINEPATH=$startup
    # The queue does not trust Wine's barrier, so there is none to soak.
    run_tests $target
}

[[ $# -gt 0 ]] || set -- types aarch64 i686 windows
for part; do
    case $part in
    types | aarch64 | i686 | windows) echo "== $part" && "$part" ;;
    *) echo "usage: $0 [types] [aarch64] [i686] [windows]" >&2 && exit 2 ;;
    esac
done
