#!/usr/bin/env bash
# Tests run.sh against stock Rumur, on the small models beside it.
set -euo pipefail
# shellcheck source=capi/rumur/common.sh
source "$(dirname "$0")/common.sh"
export CFLAGS=-O0
passed=0

# expect EXIT_CODE TEXT ARGUMENTS...
expect() {
    local code=0
    timeout 300 "$here/run.sh" "${@:3}" >"$work/output" 2>&1 || code=$?
    if [[ $code != "$1" ]] || ! grep -qF -- "$2" "$work/output"; then
        tail -n 20 "$work/output"
        echo "run.sh ${*:3}: exit code $code, where $1 and '$2' were expected" >&2
        exit 1
    fi
    passed=$((passed + 1))
}

# The seen set starts so small that it grows several times.
options=(--set-capacity 16384 --counterexample-trace off)

# same_counts COUNTS MODEL
same_counts() {
    expect 0 "$1" --stock "$2" "${options[@]}" --threads 1
    for threads in 1 2 8; do
        expect 0 "$1" "$2" "${options[@]}" --threads $threads
    done
}

counters=$here/models/counters.m funnel=$here/models/funnel.m
same_counts '65536 states, 262144 rules fired' "$counters"
same_counts '50101 states, 50200 rules fired' "$funnel"
# Too small for Rumur to start its threads.
expect 0 '16 states, 64 rules fired' "$(with_constants "$counters" SIZE=2)" --threads 8

for threads in 1 2 8; do
    expect 1 'the sum is allowed' "$(with_constants "$counters" FORBIDDEN=30)" --threads $threads
done
expect 1 'the sum is allowed' "$(with_constants "$counters" FORBIDDEN=0)" --threads 8
# Going on after an error is a `siglongjmp`. Each of 4 forbidden states has 4 ways in.
# With fewer errors than it may tolerate, Rumur exits with 0.
model=$(with_constants "$counters" SIZE=5 FORBIDDEN=15)
expect 0 '16 error(s)' --stock "$model" --threads 1 --max-errors 99
expect 0 '16 error(s)' "$model" --threads 8 --max-errors 99
expect 1 'the step is allowed' "$(with_constants "$funnel" FORBIDDEN=40000)" "${options[@]}" --threads 8

expect 2 'usage:'
expect 2 'cannot read' "$work/absent.m"
expect 2 'could not translate' "$0"
expect 2 'forbids system calls' "$counters" --sandbox on

# A Rumur whose code has changed: `rumur` here renames $RENAMED in what the real one writes.
mkdir "$work/bin"
cat >"$work/bin/rumur" <<EOF
#!/usr/bin/env bash
"$(command -v rumur)" "\$@"
[[ \$1 != --output ]] || sed -i "s/\$RENAMED/renamed/g" "\$2"
EOF
chmod +x "$work/bin/rumur"
for name in queue_dequeue set_migrate; do
    RENAMED=$name PATH=$work/bin:$PATH expect 2 'is not as expected' "$counters"
done
echo "$passed passed, 0 failed"
