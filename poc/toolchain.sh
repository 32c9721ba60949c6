# Putting a recipe's toolchain on board. Source it.

# toolchain_copy RECIPE ROOT: copies each pinned file to its path under ROOT. The directories on the
# way are made too, since a compiler's paths lead through them and back out with "..".
toolchain_copy() {
    sed -n 's/^file [0-9a-f]* //p' "$1" | while IFS= read -r toolchain_file; do
        mkdir -p -- "$2${toolchain_file%/*}" &&
            cp --dereference --remove-destination -- "$toolchain_file" "$2$toolchain_file" || exit
    done
}
