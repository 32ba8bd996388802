#!/usr/bin/env bash
# Checks that the header is current, and runs threads.c against the static library, the shared one,
# and one built with AddressSanitizer. Needs cbindgen 0.29, and C and C++ compilers, on Linux.
set -euo pipefail
cd "$(dirname "$0")/../.."
target=${CARGO_TARGET_DIR:-target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cbindgen --quiet capi | diff -u capi/include/pending_queue.h -
flags=(-Wall -Wextra -Wpedantic -Werror -Icapi/include)

# try NAME SOURCE [ARGUMENTS FOR THE COMPILER]
try() {
    echo "$1"
    cc -std=c11 -O1 -g "${flags[@]}" -o "$work/test" "${@:2}" -lpthread -ldl -lm
    timeout 300 "$work/test"
}

cargo build --quiet --release --package pending-queue-c
lib=$(realpath "$target/release")
try static capi/tests/threads.c "$lib/libpending_queue_c.a"
try shared capi/tests/threads.c -L"$lib" -Wl,-rpath,"$lib" -lpending_queue_c

awk '/^```/ { inside = /^```c$/; next } inside' docs/c.md >"$work/manual.c"
try "the manual's example" "$work/manual.c" "$lib/libpending_queue_c.a"

echo '#include <pending_queue.h>
int main() { return pq_queue_free(nullptr) != PQ_ERROR_NULL; }' |
    c++ "${flags[@]}" -o "$work/test" -xc++ - -xnone "$lib/libpending_queue_c.a" -lpthread -ldl
"$work/test"

# The library is instrumented too, and calls the C compiler's runtime.
host=$(rustc --print host-tuple)
RUSTC_BOOTSTRAP=1 RUSTFLAGS='-Zsanitizer=address -Zexternal-clangrt' \
    cargo rustc --quiet --package pending-queue-c --crate-type staticlib --release \
    --target "$host" --target-dir "$target/address-c"
try AddressSanitizer -fsanitize=address capi/tests/threads.c \
    "$target/address-c/$host/release/libpending_queue_c.a"
