# The one way to start and stop a software TPM. Source it; it sets no traps.
#
# A swtpm listens on Unix sockets in its state directory, so any number run at once. Clients reach
# them through /proc/PID/cwd, which fits a socket address (107 bytes) and a TCTI string (no commas)
# whatever the directory is called.

# swtpm_start DIR: runs a TPM on the state in DIR, which may be missing, empty, left by an earlier
# run or prepared by swtpm_setup. Returns once it answers, with $swtpm_pid and $swtpm_tcti set.
swtpm_start() {
    swtpm_pid='' swtpm_tcti=''
    swtpm_ready=$1/ready.$$
    mkdir -p -- "$1" && mkfifo -- "$swtpm_ready" || return
    swtpm_exec "$1" 3>"$swtpm_ready" </dev/null >>"$1/swtpm.log" 2>&1 &
    # Set at once, for the caller's traps.
    swtpm_pid=$!
    # The pipe is its pid file, written once it listens. If it dies first, closing 3 ends the wait.
    swtpm_announced=$(head -c ${#swtpm_pid} <"$swtpm_ready")
    rm -f -- "$swtpm_ready"
    # It loads its state after that, so only an answer shows that it works.
    if [ "$swtpm_announced" != "$swtpm_pid" ] || ! swtpm_ask 30 "$swtpm_pid" tpm2_getrandom 1; then
        swtpm_stop "$swtpm_pid"
        swtpm_pid=''
        printf 'swtpm: cannot start in %s: %s\n' "$1" "$(tail -n 1 -- "$1/swtpm.log")" >&2
        return 1
    fi
    # shellcheck disable=SC2034 # the result
    swtpm_tcti=$(swtpm_tcti_of "$swtpm_pid")
}

# swtpm_stop PID: returns once that TPM has ended. One that has already ended is no error.
swtpm_stop() {
    if [ -S "/proc/$1/cwd/tpm.sock" ]; then
        # Without TPM2_Shutdown, the next start counts against the dictionary-attack lockout.
        swtpm_ask 2 "$1" tpm2_shutdown --clear || :
    fi
    kill "$1" 2>/dev/null || :
    wait "$1" 2>/dev/null || :
    # Only the shell that started it can wait for it.
    while [ -S "/proc/$1/cwd/tpm.sock" ]; do
        sleep 0.01
    done
}

swtpm_tcti_of() {
    echo "swtpm:path=/proc/$1/cwd/tpm.sock"
}

# swtpm_ask SECONDS PID TOOL ARGUMENT
swtpm_ask() {
    timeout --foreground "$1" "$3" --tcti "$(swtpm_tcti_of "$2")" "$4" >/dev/null 2>&1
}

swtpm_exec() {
    CDPATH='' cd -- "$1" || exit
    # A second swtpm would take over the sockets before it found the state locked.
    # The lock is on the log, since tpm-attest locks the directory.
    exec 4<swtpm.log
    if ! flock --nonblock 4; then
        echo 'another swtpm is using this directory'
        exit 1
    fi
    exec swtpm socket --tpm2 --tpmstate dir=.,mode=0600 --pid "file=ready.$$" \
        --server type=unixio,path=tpm.sock,mode=0600 \
        --ctrl type=unixio,path=tpm.sock.ctrl,mode=0600 \
        --flags not-need-init,startup-clear
}
