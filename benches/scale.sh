#!/bin/sh
# Explores Rumur's pending-queue model at its published size, and compares the rate with that of
# Rumur itself at 3 nodes. Fails if a count is wrong, if the search takes more than 6 GB, or if it
# is less than 10 times as fast. With fingerprints, it must finish within `--max-memory 3GB`.
#
# Usage: benches/scale.sh PATH/TO/rumur/misc/pending-queue.m
# Needs rumur, a C compiler and GNU time (in Debian: rumur, gcc, time).
set -eu

if [ $# -ne 1 ] || [ ! -r "$1" ]; then
    echo "usage: $0 PATH/TO/pending-queue.m" >&2
    exit 2
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sed 's/QUEUE_NODES: *[0-9][0-9]*/QUEUE_NODES: 3/' "$1" >"$work/model.m"
cd "$(dirname "$0")/.."

cargo build --release --bin pending-check
check=${CARGO_TARGET_DIR:-target}/release/pending-check
rumur --quiet --output "$work/model.c" "$work/model.m"
[ "$(uname -m)" = x86_64 ] && cas=-mcx16 || cas=
cc -std=c11 -O3 -march=native ${cas:+"$cas"} -o "$work/rumur" "$work/model.c" -lpthread -latomic

# measure NAME STATES TRANSITIONS COMMAND...
measure() {
    name=$1 states=$2 transitions=$3
    shift 3
    env time -o "$work/time" -f '%e %M' "$@" >"$work/output"
    for count in "$states" "$transitions"; do
        grep -qw "$count" "$work/output" || { echo "$name: no count of $count" >&2; exit 1; }
    done
    read -r seconds kib <"$work/time"
    rate=$(awk "BEGIN { printf \"%.0f\", $states / $seconds }")
    megabytes=$((kib * 1024 / 1000000))
    printf '%-16s %10s states %7s s %9s states/s %5s MB\n' \
        "$name" "$states" "$seconds" "$rate" "$megabytes"
}

rumur --version
measure 'rumur, 3 nodes' 4415381 9519244 "$work/rumur"
rumur_rate=$rate
measure 'check, 3 nodes' 4415381 9519244 "$check" --nodes 3 --json
measure 'check, 4 nodes' 147487952 316251340 "$check" --nodes 4 --json
echo "at 4 nodes, $((rate / rumur_rate)) times the rate of rumur at 3"
[ "$megabytes" -le 6000 ] || { echo "that is more than 6 GB" >&2; exit 1; }
[ "$rate" -ge $((10 * rumur_rate)) ] || { echo "that is less than 10 times" >&2; exit 1; }
measure 'fingerprints, 4' 147487952 316251340 "$check" --nodes 4 --json --fingerprints --max-memory 3GB
