#!/usr/bin/env bash
# Times Rumur's verifiers with its own queue and with ours, and prints a Markdown table of medians.
# Fails if their counts differ.
#
# Usage: capi/rumur/compare.sh [PATH/TO/rumur/misc/pending-queue.m]
# ROUNDS (default 5) and THREADS (default "1 2 8") change what is run.
set -euo pipefail
# shellcheck source=capi/rumur/common.sh
source "$(dirname "$0")/common.sh"
rounds=${ROUNDS:-5}
TIMEFORMAT=%R

median() {
    sort -n "$work/$1.times" | sed -n "$(((rounds + 1) / 2))p"
}

# compare NAME MODEL [NAME=VALUE...]
compare() {
    local model threads queue
    model=$(with_constants "${@:2}")
    for threads in ${THREADS:-1 2 8}; do
        run --stock --build "$work/stock" "$model" --quiet --threads "$threads"
        run --build "$work/ours" "$model" --quiet --threads "$threads"
        rm -f "$work"/*.times
        for _ in $(seq "$rounds"); do
            for queue in stock ours; do
                { time "$work/$queue" >"$work/output"; } 2>>"$work/$queue.times"
                counts >"$work/$queue.counts"
            done
            diff "$work/stock.counts" "$work/ours.counts"
        done
        awk -v name="$1" -v threads="$threads" -v stock="$(median stock)" -v ours="$(median ours)" \
            '{ printf "| %s | %d | %d | %.2f s | %.2f s | %.2f |\n", name, $1, threads, stock, ours, ours / stock }' \
            "$work/ours.counts"
    done
}

echo '| Model | States | Threads | Stock | Ours | Ours / stock |'
echo '|---|---:|---:|---:|---:|---:|'
compare 'cheap rules' "$here/models/counters.m" SIZE=32
compare 'slow rules' "$here/models/counters.m" SIZE=16 WORK=100
[[ $# == 0 ]] || compare pending-queue.m "$1" QUEUE_NODES=2
