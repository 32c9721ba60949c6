# Removes what install.sh listed under $DESTDIR$PREFIX, and kindred's own folders once they are empty.
set -eu
program=uninstall
# shellcheck source=../lib/command.sh
. gen/lib/command.sh

[ -f "$DESTDIR$PREFIX/lib/kindred/files" ] || die 2 "kindred is not installed in $DESTDIR$PREFIX"
cd -- "$DESTDIR$PREFIX"
files=$(cat lib/kindred/files)
printf '%s\n' "$files" | xargs -d '\n' rm -f --
find lib/kindred share/kindred share/doc/kindred -depth -type d -empty -delete
