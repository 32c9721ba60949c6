#!/bin/sh
# The attester's side of a TPM: measure a file into PCR 23, and quote it.
set -eu

usage() {
    cat <<'END'
Usage: tpm-attest [--tcti TCTI] measure FILE
       tpm-attest [--tcti TCTI] quote HEX

measure  resets PCR 23 and extends its sha256 bank with the digest of FILE.
quote    quotes sha256:23 with HEX as the qualifying data, and prints three lines of hex:
         the attestation key (TPM2B_PUBLIC), the message (TPMS_ATTEST) and the signature
         (TPMT_SIGNATURE).

The default TCTI is $TPM2TOOLS_TCTI, or else device:/dev/tpmrm0.
END
}

# The key is a primary of the null hierarchy: it needs no password, is stored nowhere, and is the
# same until the TPM restarts. Without noda, each power cut would count towards a lockout.
ak_attributes='fixedtpm|fixedparent|sensitivedataorigin|userwithauth|noda|restricted|sign'
# Tells our key from other objects. It sits in the policy field, and no policy has this digest.
ak_mark='kindred attestation key, v1     '

die() {
    printf 'tpm-attest: %s\n' "$*" >&2
    exit 2
}

hex() {
    od -An -v -tx1 | tr -d ' \n'
}

# tpm TOOL ARGUMENT...: a failure is told in one line, out of the many that the tools write.
tpm() {
    tpm2 "$@" 2>"$work/messages" ||
        die "tpm2_$1 on $TPM2TOOLS_TCTI: $(grep -m 1 '^ERROR: ' "$work/messages" ||
            tail -n 1 "$work/messages")"
}

# Without a resource manager, all clients share a few object slots, and what one loads stays
# loaded. Locking something that already exists leaves no file behind.
lock_tpm() {
    case $TPM2TOOLS_TCTI in
    device:/dev/tpmrm* | tabrmd | tabrmd:*) return ;;
    swtpm:path=*) lock=$(dirname -- "${TPM2TOOLS_TCTI#*=}") ;;
    *) lock=$0 ;;
    esac
    [ -r "$lock" ] || die "no TPM at $TPM2TOOLS_TCTI"
    exec 3<"$lock"
    flock 3 || die "cannot lock $lock"
}

flush_our_keys() {
    tpm getcap handles-transient >"$work/handles"
    while read -r _ handle; do
        # Others' hash sequences have no public area.
        tpm2 readpublic --object-context "$handle" >"$work/public" 2>/dev/null || continue
        if grep -qx "authorization policy: $(printf %s "$ak_mark" | hex)" "$work/public"; then
            tpm flushcontext "$handle"
        fi
    done <"$work/handles"
}

free_slots() {
    case $TPM2TOOLS_TCTI in
    device:/dev/tpmrm* | tabrmd | tabrmd:*) ;;
    swtpm | swtpm:*) tpm flushcontext --transient-object ;;
    *) flush_our_keys ;;
    esac
}

measure() {
    lock_tpm
    tpm pcrreset 23
    tpm pcrextend "23:sha256=$1"
    # Extending an inactive bank succeeds, and does nothing.
    tpm pcrread sha256:23 --output "$work/pcr" >/dev/null
    [ -s "$work/pcr" ] || die "the sha256 bank of $TPM2TOOLS_TCTI is not active"
}

quote() {
    pcr=$1
    shift
    case $1 in
    '' | *[!0-9a-fA-F]*) die "the qualifying data is not hex: $1" ;;
    esac
    printf %s "$ak_mark" >"$work/mark"
    lock_tpm
    # An interrupted run leaves its keys loaded.
    free_slots
    # In the work directory, since the tools would read a file that happened to be named $1.
    (
        cd "$work"
        tpm createprimary --hierarchy n --key-algorithm ecc256:ecdsa-sha256:null \
            --attributes "$ak_attributes" --policy mark --key-context ak.context \
            --format tss --output ak
        tpm quote --key-context ak.context --pcr-list "sha256:$pcr" --qualification "$1" \
            --hash-algorithm sha256 --message message --signature signature
    ) >/dev/null || {
        free_slots 2>/dev/null
        exit 2
    }
    free_slots
    exec 3<&-
    printf '%s\n' "$(hex <"$work/ak")" "$(hex <"$work/message")" "$(hex <"$work/signature")" ||
        die 'cannot write the quote'
}

export TPM2TOOLS_TCTI="${TPM2TOOLS_TCTI:-device:/dev/tpmrm0}"
case ${1-} in
--help) usage && exit ;;
--version) echo 'tpm-attest (kindred) @VERSION@' && exit ;;
--tcti)
    [ -n "${2-}" ] || die '--tcti needs a value'
    TPM2TOOLS_TCTI=$2
    shift 2
    ;;
esac
case $#:${1-} in
2:measure | 3:quote) ;;
*) die 'expected "measure FILE" or "quote HEX"; see --help' ;;
esac
command -v tpm2 >/dev/null || die 'tpm2 is missing: install the package tpm2-tools'

work=
trap 'rm -rf -- "$work"' EXIT
trap 'exit 2' HUP INT PIPE TERM
work=$(mktemp -d) || die 'cannot make a temporary directory'
"$@"
