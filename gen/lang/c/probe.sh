# probe.sh NODE WORK: prints the source of each member in WORK/names, as NODE's framework has it.
set -eu

# The variables hold shell words, as they would in a recipe.
eval "${CC:-cc} ${NODE_CFLAGS:--std=c11}" '-o "$2/probe" "$1" "${0%/*}/probe.c"' "${NODE_LDLIBS:-}"
exec "$2/probe" <"$2/names"
