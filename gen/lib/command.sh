# What every script shares: errors, --help and --version, and leaving nothing behind. Set $program,
# and source it.

# die CODE TEXT
die() {
    printf '%s: %s\n' "${program:?}" "$2" >&2
    exit "$1"
}

# standard_options ARGUMENT...: answers --help, with the function `help`, and --version.
standard_options() {
    case ${1-} in
    --help) help || die 2 '<stdout>: cannot write' ;;
    --version) echo "$program (kindred) @VERSION@" || die 2 '<stdout>: cannot write' ;;
    *) return 0 ;;
    esac
    exit 0
}

# $(own_directory) is that of this command and its siblings, whatever link it was called by.
own_directory() {
    own_path=$0
    [ ! -L "$0" ] || own_path=$(readlink -f -- "$0")
    case $own_path in
    */*) CDPATH='' cd -P -- "${own_path%/*}/" && pwd ;;
    *) pwd -P ;;
    esac
}

# stop PID...: returns once they have ended. A child that has only just been forked can lose a signal.
stop() {
    kill "$@" 2>/dev/null || :
    for stop_pid; do
        while kill "$stop_pid" 2>/dev/null; do
            sleep 0.01
        done
    done 2>/dev/null
}

# make_work_directory [PREFIX]: sets $work. However the script ends, its children are stopped,
# `after_children` runs, and the directory goes.
make_work_directory() {
    work=''
    trap leave EXIT
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 141' PIPE
    trap 'exit 143' TERM
    work_prefix=${1:-${TMPDIR:-/tmp}/kindred}
    case $work_prefix in
    /*) ;;
    *) work_prefix=$PWD/$work_prefix ;;
    esac
    work=$(mktemp -d -- "$work_prefix.XXXXXX" 2>/dev/null) ||
        die 2 "${work_prefix%/*}: cannot make a temporary directory"
}

after_children() {
    :
}

leave() {
    trap '' HUP INT PIPE TERM
    [ -n "$work" ] || return 0
    # The shell's own list also has a child whose id we were interrupted before noting.
    if jobs -p >"$work/.jobs"; then
        while read -r leave_pid; do
            stop "$leave_pid"
        done <"$work/.jobs"
    fi
    after_children
    rm -rf -- "$work"
}
