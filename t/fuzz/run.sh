# run.sh BUILD SECONDS TARGET...: makes the seeds, and runs the targets one after another.
#
# In BUILD, corpus/ keeps what earlier runs learnt, logs/ their output, and findings/ each input
# that broke a target. `BUILD/t/fuzz-TARGET FILE` runs one input again.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
build=$1 seconds=$2
shift 2
case $seconds in
'' | 0* | *[!0-9]*) echo "fuzz: FUZZ_SECONDS is a number from 1 up, not '$seconds'" >&2 && exit 2 ;;
esac

rm -rf "$build/seeds"
mkdir -p "$build/seeds" "$build/logs" "$build/findings"
log=$build/logs/seeds
if ! (cd "$build/seeds" && PATH=$PWD/../bin:$PATH sh -x "$here/seeds.sh") >"$log" 2>&1; then
    tail "$log" >&2
    echo "fuzz: cannot make the seeds; see $log" >&2
    exit 2
fi

figure() {
    sed -n "s/$1 *\([0-9]*\).*/\1/p" "$log" | tail -n 1
}

status=0
for target; do
    log=$build/logs/$target
    mkdir -p "$build/corpus/$target"
    if ! UBSAN_OPTIONS=print_stacktrace=1 "$build/t/fuzz-$target" -max_total_time="$seconds" \
        -timeout=20 -print_funcs=0 \
        -print_final_stats=1 -artifact_prefix="$build/findings/$target-" \
        "$build/corpus/$target" "$build/seeds/$target" >"$log" 2>&1 </dev/null; then
        grep -v '^#[0-9]' "$log" | tail -n 60 | cut -c 1-200 >&2
        echo "fuzz: $target: FAILED; see $log and $build/findings" >&2
        status=1
    elif ! [ "$(figure '^stat::accepted:')" -gt 0 ]; then
        echo "fuzz: $target: no input was accepted, so its seeds are wrong" >&2
        status=1
    else
        printf '%-9s %4d s %9d runs %8d accepted %5d edges\n' "$target" \
            "$(figure '^Done [0-9]* runs in')" "$(figure '^stat::number_of_executed_units:')" \
            "$(figure '^stat::accepted:')" "$(figure '.*DONE *cov:')"
    fi
done
exit "$status"
