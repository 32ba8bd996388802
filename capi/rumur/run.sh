#!/usr/bin/env bash
# Builds a Murphi model's Rumur verifier on pending-queue, and runs it. See docs/c.md.
set -euo pipefail

usage="usage: $0 [--stock] [--build PROGRAM] MODEL.m [OPTIONS FOR RUMUR]
  --stock          leave Rumur's own queue in
  --build PROGRAM  write the verifier there, and do not run it
Exit code: 0 the search finished, 1 an error stopped it, 2 the verifier could not be built"

fail() {
    echo "run.sh: $*" >&2
    exit 2
}

stock=false program=
while [[ ${1:-} == -* ]]; do
    case $1 in
    --stock) stock=true ;;
    --build) program=${2:-} && shift ;;
    -h | --help) echo "$usage" && exit ;;
    *) fail "$1 is unknown; options for Rumur go after the model" ;;
    esac
    shift || break
done
[[ $# -gt 0 ]] || fail "$usage"
[[ -r $1 && ! -d $1 ]] || fail "cannot read the model $1"
command -v rumur >/dev/null || fail "rumur is not installed; in Debian, it is the package rumur"

capi=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
source=$work/verifier.c

unexpected() {
    fail "the code from $(rumur --version) is not as expected: $1." \
        "This script was written for Rumur 2022.08.20."
}

# rewrite PATTERN REPLACEMENT, where exactly one line must start with the pattern.
rewrite() {
    local count
    count=$(grep -c "^$1" "$source" || true)
    [[ $count == 1 ]] || unexpected "$count lines match '^$1', where one should"
    sed "s|^$1|$2|" "$source" >"$work/rewritten.c"
    mv "$work/rewritten.c" "$source"
}

rumur "${@:2}" --output "$source" "$1" || fail "rumur could not translate $1"

read -ra flags <<<"-std=c11 ${CFLAGS:--O3 -march=native -fwhole-program}"
[[ $(uname -m) != x86_64 ]] || flags+=(-mcx16)
libraries=(-lpthread -latomic)
if ! $stock; then
    ! grep -q 'SANDBOX_ENABLED = 1' "$source" ||
        fail "--sandbox on forbids system calls that the queue needs"
    # Both functions are static, so the linker cannot replace them.
    rewrite 'static size_t queue_enqueue(' '__attribute__((unused)) static size_t stock_enqueue('
    rewrite 'static const struct state \*queue_dequeue(' \
        '__attribute__((unused)) static const struct state *stock_dequeue('
    rewrite 'static void init(void);' '#include "adapter.h"\n&'
    rewrite '  set_init();' '& pending_start();'
    rewrite 'static int exit_with(int status) {' '& pending_stop();'

    target=${CARGO_TARGET_DIR:-$capi/../target}
    cargo build --quiet --release --manifest-path "$capi/Cargo.toml" --target-dir "$target" ||
        fail "cargo could not build the library"
    flags+=(-I"$capi/include" -I"$capi/rumur" -Werror=implicit-function-declaration)
    libraries=("$target/release/libpending_queue_c.a" "${libraries[@]}" -ldl -lm)
fi
"${CC:-cc}" "${flags[@]}" -o "${program:-$work/verifier}" "$source" "${libraries[@]}" ||
    unexpected "${CC:-cc} could not build it"

[[ -n $program ]] || "$work/verifier"
