#!/bin/sh
# The verdict on a TPM quote.
#
# tpm2_checkquote alone is unsafe: it ignores the magic, the type and the AK's attributes, and takes
# a quote of one PCR for another. So refval reads the signed structure and compares it with what is
# expected, and tpm2_checkquote then checks signature and nonce again, on the bytes that refval read.
set -u

help="\
Usage: verify-quote --ak FILE --message FILE --signature FILE --qualifying HEX
                    (--pcr BANK:N=HEX | --source FILE)...
Accept a TPM 2.0 quote only if it is signed, fresh, and of exactly these PCRs. Needs no TPM.

  --ak FILE          the attestation key: a TPM2B_PUBLIC, or a PEM key that you vouch for
  --message FILE     the TPMS_ATTEST, from tpm2_quote --message
  --signature FILE   the TPMT_SIGNATURE, from tpm2_quote --signature
  --qualifying HEX   the nonce that the quote must carry; '' for none
  --pcr BANK:N=HEX   an expected value, such as sha256:23=9f86...; once for each PCR
  --source FILE      expect sha256:23 to be reset, then extended with this file's digest

Exit 0 is accepted, 1 refused, 2 usage or an unreadable file. A refusal is one line,
'verify-quote: REASON: detail', where REASON is malformed, ak-attributes, magic, type,
signature, qualifying, pcr-selection or pcr-digest."

# die CODE TEXT
die() {
    printf 'verify-quote: %s\n' "$2" >&2
    exit "$1"
}

# finish RESULT
finish() {
    printf '%s\n' "$1" 2>/dev/null || die 2 '<stdout>: cannot write'
    exit 0
}

# The values are refval's to check.
check_options() {
    while [ $# -gt 0 ]; do
        case $1 in
        --help) finish "$help" ;;
        --version) finish 'verify-quote (kindred) @VERSION@' ;;
        --ak=* | --message=* | --signature=* | --qualifying=* | --pcr=* | --source=*) ;;
        --ak | --message | --signature | --qualifying | --pcr | --source)
            [ $# -gt 1 ] || die 2 "$1 needs a value (see --help)"
            shift
            ;;
        *) die 2 "unknown argument ${1%%[![:print:]]*} (see --help)" ;;
        esac
        shift
    done
}

# Beside this script and under its prefix. PATH does not choose who judges evidence.
find_refval() {
    self=$0
    [ ! -L "$self" ] || self=$(readlink -f -- "$self")
    case $self in
    */*) ;;
    *) self=./$self ;;
    esac
    refval=${self%verify-quote}refval
    [ -x "$refval" ] || die 2 "$refval: not found"
}

# Sets $scheme, $hash and $qualifying, and leaves the evidence in $saved.
appraise() {
    fields=$("$refval" quote --save "$saved" "$@" 2>&1)
    case $?:$fields in
    0:*) ;;
    1:'refval: '*) die 1 "${fields#refval: }" ;;
    2:'refval: '*) die 2 "${fields#refval: }" ;;
    *) die 2 "$refval failed: $fields" ;;
    esac
    scheme='' hash='' qualifying=''
    while IFS='=' read -r name value; do
        case $name in
        scheme) scheme=$value ;;
        hash) hash=$value ;;
        qualifying) qualifying=$value ;;
        esac
    done <<END
$fields
END
}

# No PCR file is passed: tpm2_checkquote trusts the sizes in one. It runs in $saved because it
# takes a nonce that is also the name of a file for that file.
recheck() {
    (cd "$saved" && exec tpm2_checkquote --public ak.pem --message quote.msg --signature quote.sig \
        --hash-algorithm "$hash" ${qualifying:+--qualification "$qualifying"}) >/dev/null 2>&1
    case $? in
    0) ;;
    1) die 1 'signature: tpm2_checkquote refuses the quote' ;;
    *) die 2 'tpm2_checkquote failed to run' ;;
    esac
}

check_options "$@"
find_refval
command -v tpm2_checkquote >/dev/null || die 2 'tpm2_checkquote is missing: install tpm2-tools'

saved=
trap '[ -z "$saved" ] || rm -rf -- "$saved"' EXIT
trap 'exit 2' HUP INT PIPE TERM
saved=$(mktemp -d 2>/dev/null) || die 2 "${TMPDIR:-/tmp}: cannot make a temporary directory"

appraise "$@"
# tpm2_checkquote 5.4 has no RSA-PSS, so there refval's check of the signature stands alone.
[ "$scheme" = rsapss ] || recheck
finish accepted
