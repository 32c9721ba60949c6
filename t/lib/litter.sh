# That a run leaves no file or process behind. Source it after tap.sh.

# Every run gets an awkward temporary directory, and a mark that its processes inherit.
watch_for_litter() {
    export TMPDIR="$PWD/my, tmp" POC_TEST_MARK="$PWD"
    mkdir "$TMPDIR"
}

nothing_is_left() {
    unset POC_TEST_MARK
    rmdir "$TMPDIR"
    grep -lszxF "POC_TEST_MARK=$PWD" /proc/[0-9]*/environ >survivors || :
    sed 's/environ$/cmdline/' survivors | xargs -r cat
    [ ! -s survivors ]
}
