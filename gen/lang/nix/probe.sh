# probe.sh NODE WORK: prints the source of each member in WORK/names, as NODE's framework has it.
set -eu

command -v nix >/dev/null || {
    echo 'check-nodes: missing nix (package nix-bin)' >&2
    exit 2
}
LC_ALL=C sed -n '/^# kindred node, format /,$ { p; /^# The body follows\.$/q; }' <"$1" >"$2/probe.nix"
{
    echo 'builtins.concatStringsSep "" (map kindred_source ['
    sed 's/.*/"&"/' "$2/names"
    echo '])'
} >>"$2/probe.nix"

# With no store, these need neither root nor a daemon.
nix-instantiate --store dummy:// --parse - <"$1" >/dev/null
exec nix --extra-experimental-features nix-command eval --store dummy:// --raw --file "$2/probe.nix"
