# Progress, for the runners. Source it after command.sh, and set $bin.

# stage [TEXT]: ends the progress line, as it must be before printing, and starts another.
stage() {
    [ -z "${stage_pid-}" ] || stop "$stage_pid"
    stage_pid=''
    [ $# -gt 0 ] || return 0
    "${bin:?}/show-progress" "${program:?}, $1" >/dev/null 8<&- 9>&- &
    stage_pid=$!
}
