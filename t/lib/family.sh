# Helpers for tests of the generator. Source it after tap.sh.

strict='-std=c11 -Wall -Wextra -pedantic -Werror'

# put FILE: saves standard input, making the folder.
put() {
    mkdir -p "$(dirname "$1")"
    cat >"$1"
}

# generate [VARIABLE=value...] [GOAL]: from ./template into ./out.
generate() {
    kmake KINDRED_WORK="${scratch:?}/work" TEMPLATE="$PWD/template" OUT="$PWD/out" nodes "$@"
}

# compile NODE PROGRAM [FLAG...]
compile() {
    compile_node=$1 compile_program=$2
    shift 2
    # shellcheck disable=SC2086 # lists of words
    ${CC:-cc} $strict ${SANITIZE:+-fsanitize=address,undefined -fno-sanitize-recover=all} \
        -o "$compile_program" "$compile_node" "$@"
}

# A C body that prints the source of the member that its argument names.
printing_body() {
    cat <<'END'
#include <stdio.h>
int main(int argc, char **argv)
{
    size_t size;
    const char *source = kindred_source(argv[argc - 1], &size);
    return !source || fwrite(source, 1, size, stdout) != size;
}
END
}

# body_of BUNDLE: its text, without the bundle's own lines or line directives.
body_of() {
    grep -av -e '^%kindred ' -e '^#line ' "$1"
}

# flip FILE OFFSET: changes one byte.
flip() {
    perl -e 'open F, "+<", $ARGV[0] or die; seek F, $ARGV[1], 0; read F, $b, 1 or die;
             seek F, $ARGV[1], 0; print F $b ^ "\x01"; close F or die' "$1" "$2"
}

# state_of FILE...: changes whenever one of them is written or replaced.
state_of() {
    stat -c '%n %i %y' "$@"
}

# later: returns once files get a later time than any that exists, however coarse the clock.
later() {
    touch "$scratch/now.$$"
    until touch "$scratch/later.$$" && [ -n "$(find "$scratch/later.$$" -newer "$scratch/now.$$")" ]; do
        :
    done
}
