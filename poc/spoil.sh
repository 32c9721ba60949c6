# Changing a member so that only its digest tells. Source it.

# spoil FILE COPY: changes one byte: in an executable, of ELF's padding; in text, the case of a
# letter in the first comment. Fails if there is none.
spoil() {
    cp -- "$1" "$2" || return
    if [ "$(head -c 4 <"$1" | tail -c 3)" = ELF ]; then
        printf x | dd of="$2" bs=1 seek=15 conv=notrunc status=none
    else
        awk '!done && match($0, "^(/[*/]|#) +[A-Za-z]") {
            letter = substr($0, RLENGTH, 1)
            letter = letter == toupper(letter) ? tolower(letter) : toupper(letter)
            $0 = substr($0, 1, RLENGTH - 1) letter substr($0, RLENGTH + 1)
            done = 1
        } { print }' <"$1" >"$2"
    fi
    [ "$(cmp -l -- "$1" "$2" | wc -l)" -eq 1 ]
}
