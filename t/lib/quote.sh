# What the tests of verify-quote share. A case keeps its evidence in the files ak, msg and sig, and
# its qualifying data in $nonce.

nonce=00112233445566778899aabbccddeeff
# shellcheck disable=SC2034 # for the tests
zeros=$(printf %064d 0)

# verify OPTION...
verify() {
    verify-quote --ak ak --message msg --signature sig --qualifying "$nonce" "$@"
}

# accepted OPTION...
accepted() {
    exits 0 verify "$@"
    same "$(cat stdout stderr)" accepted
}

# refused 'REASON: DETAIL' OPTION...: one line that starts so. The library, which has no
# tpm2_checkquote behind it, must refuse in the same words.
refused() {
    verdict=$1
    shift
    refuses 1 "refval: $verdict" \
        refval quote --ak ak --message msg --signature sig --qualifying "$nonce" "$@"
    refuses 1 "verify-quote: $verdict" verify "$@"
    [ ! -s stdout ]
    same "$(wc -l <stderr)" 1
}

# flip FILE OFFSET [MASK]: inverts bits of one byte. A negative offset counts from the end.
flip() {
    flip_at=$(($2 < 0 ? $(wc -c <"$1") + $2 : $2))
    printf '%x: %02x\n' "$flip_at" $((0x$(xxd -p -s "$flip_at" -l 1 "$1") ^ ${3:-1})) | xxd -r - "$1"
}

hex_of() {
    xxd -p "$@" | tr -d '\n'
}
