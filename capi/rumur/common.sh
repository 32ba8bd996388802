# What test.sh and compare.sh share.
# shellcheck shell=bash

here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# with_constants MODEL [NAME=VALUE...] prints the path of a copy that has those values.
with_constants() {
    local setting edits=(-e '')
    for setting in "${@:2}"; do
        edits+=(-e "s/^\( *${setting%=*}\): *-\?[0-9]\+/\1: ${setting#*=}/")
    done
    sed "${edits[@]}" "$1" >"$work/model.m"
    echo "$work/model.m"
}

# Prints "N states, N rules fired" from a verifier's output.
counts() {
    grep -oE '[0-9]+ states, [0-9]+ rules fired' "$work/output"
}

run() {
    "$here/run.sh" "$@"
}
