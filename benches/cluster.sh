#!/bin/sh
# Compares two processes of one worker with one process of two: speed, memory, and the bytes that
# cross the loopback device, which should be otherwise idle. Fails if a count differs.
#
# Usage: benches/cluster.sh [OPTIONS OF pending-check]
# Needs Linux, GNU time, and the ports 17431 and 17432. CHECK names a program that is built already.
set -eu
cd "$(dirname "$0")/.."

[ -n "${CHECK:-}" ] || cargo build --release --package pending-check --features cluster
check=${CHECK:-${CARGO_TARGET_DIR:-target}/release/pending-check}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
printf '127.0.0.1:%s\n' 17431 17432 >"$work/hosts"
PENDING_CHECK_SECRET=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
export PENDING_CHECK_SECRET

# measure NAME OPTIONS...
measure() {
    name=$1
    shift
    env time -q -o "$work/$name.kib" -f %M "$check" --json "$@" >"$work/$name" || [ $? -eq 3 ]
}
field() { sed "s/.*\"$2\":\([^,}]*\).*/\1/" "$work/$1"; }
sent() { awk '$1 == "lo:" { print $10 }' /proc/net/dev; }

for _ in 1 2 3 4 5; do
    measure alone "$@" --jobs 2
    before=$(sent)
    measure second "$@" --jobs 1 --hosts "$work/hosts" --rank 1 &
    measure first "$@" --jobs 1 --hosts "$work/hosts" --rank 0
    wait $!
    for count in states transitions; do
        [ "$(field alone $count)" = "$(field first $count)" ] || { echo "$count differ" >&2; exit 1; }
    done
    echo "$(field alone seconds) $(field first seconds) $(cat "$work/alone.kib")" \
        "$(sort -n "$work/first.kib" "$work/second.kib" | tail -1)" \
        "$(($(sent) - before)) $(field alone states) $(field alone transitions)" >>"$work/runs"
done

# The run with the median ratio of speeds.
awk '{ print $1 / $2, $0 }' "$work/runs" | sort -n | awk 'NR == 3 {
    printf "%d states, %d transitions\n", $7, $8
    printf "one process  %6.2f s %6.0f MB\n", $2, $4 * 1024 / 1e6
    printf "two          %6.2f s %6.0f MB each, at most\n", $3, $5 * 1024 / 1e6
    printf "%.2f of the speed, %.2f of the memory, %.1f bytes a state\n", $1, $5 / $4, $6 / $7
}'
