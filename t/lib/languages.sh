# Helpers for tests of Python and Nix nodes. Source it after family.sh.

# The interpreter itself: a version manager's wrapper costs more than a node does.
# shellcheck disable=SC2034 # for the tests
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')

# evaluate NODE: the string that a Nix node stands for, byte for byte.
evaluate() {
    nix --extra-experimental-features nix-command eval --store dummy:// --raw --file "$1"
}

# instantiate NODE [OPTION...]: its value as JSON.
instantiate() {
    nix-instantiate --store dummy:// --eval --strict --json "$@"
}

# is_refused FILE FORMAT REASON: a body, given as a printf format, is refused and nothing is made.
is_refused() {
    # shellcheck disable=SC2059
    printf "$2" | put "template/$1"
    refuses 1 "$1:$3" rewrite "template/$1"
    same "$(wc -l <stderr)" 1
    refuses 2 "$1:$3" generate
    [ ! -e out ]
}

# every_byte FILE
every_byte() {
    perl -e 'print map chr, 0 .. 255, 10, 0' | put "$1"
}
