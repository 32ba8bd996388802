#!/usr/bin/env bash
# Runs the queue's threaded tests under a sanitizer, on stable Rust.
# Usage: scripts/sanitize.sh thread|address [ARGUMENTS FOR THE TESTS]
set -euo pipefail
cd "$(dirname "$0")/.."

sanitizer=${1:-}
if [[ $sanitizer != thread && $sanitizer != address ]]; then
    echo "usage: $0 thread|address [arguments for the tests]" >&2
    exit 2
fi
shift

# std is the prebuilt one, without instrumentation: hence the ABI flag.
export RUSTC_BOOTSTRAP=1
export RUSTFLAGS="-Zsanitizer=$sanitizer -Cunsafe-allow-abi-mismatch=sanitizer"
tests=(--test stress --test soak)
if [[ $sanitizer == address ]]; then
    # These use channels and panics, whose ordering ThreadSanitizer cannot see in the prebuilt std.
    tests+=(--test items --test workers --test lifo --test fairness)
    tests+=(--test run --test levels --test best_first --test threads --test waiting --test unwinding)
    tests+=(--test thread_pool)
else
    # ThreadSanitizer cannot see inline assembly. portable-atomic has intrinsics to use instead for
    # the double-word CAS, but chooses them by itself only on a nightly compiler.
    RUSTFLAGS+=" --cfg=portable_atomic_sanitize_thread"
    # Nor can it see a contended lock: see src/sync/sanitized.rs.
    RUSTFLAGS+=" --cfg=sanitize_thread"
fi
export CARGO_PROFILE_TEST_DEBUG=line-tables-only

# run SUPPRESSIONS [ARGUMENTS FOR THE TESTS]. Naming the target keeps the flags away from build
# scripts. Only the queue and its tests are worth the time to optimise.
run() {
    TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/scripts/$1" \
        cargo test --no-fail-fast --target "$(rustc --print host-tuple)" --target-dir "target/$sanitizer" \
        --config 'profile.test.package."*".opt-level=0' \
        --config profile.test.package.pending-check.opt-level=0 \
        --config profile.test.package.support.opt-level=0 \
        --package pending-queue "${tests[@]}" -- "${@:2}"
}

if [[ $sanitizer == thread ]]; then
    run tsan-suppressions.txt --skip a_pool_lends "$@"
    run tsan-pool-suppressions.txt a_pool_lends
else
    run tsan-suppressions.txt "$@"
fi
