#!/bin/sh
# The channel library, on software TPMs. The member under test is alice. Its peer is
# bob: an honest member, or t/unit/scripted-peer.sh with one fault.
# shellcheck disable=SC2317 # the cases are called by check
# shellcheck source=lib/tap.sh
. "$(dirname "$0")/lib/tap.sh"
# shellcheck source=../poc/tpm/swtpm.sh
. "$root/poc/tpm/swtpm.sh"

PATH=$build/t:$PATH
export KEYS="$scratch/keys"

# new_tpm: sets $swtpm_tcti.
new_tpm() {
    swtpm_start "$(mktemp -d "$scratch/tpm.XXXXXX")" || exit
    at_exit "swtpm_stop $swtpm_pid"
}

# make_key NAME ALGORITHM ATTRIBUTES
make_key() {
    tpm2 createprimary -G "$2" -a "fixedtpm|fixedparent|sensitivedataorigin|userwithauth|$3" \
        -c "$KEYS/$1.ctx" -o "$KEYS/$1.pub" >/dev/null
    tpm2 print -t TPM2B_PUBLIC -f pem "$KEYS/$1.pub" >"$KEYS/$1.pem"
    tpm2 flushcontext --transient-object
}

# put_in PCR FILE: on bob's TPM.
put_in() {
    tpm2 pcrreset "$1"
    tpm2 pcrextend "$1:sha256=$(sha256_of "$2")"
}

# pcr_of FILE, in hex.
pcr_of() {
    printf '%064d%s' 0 "$(sha256_of "$1")" | xxd -r -p | sha256sum | cut -d ' ' -f 1
}

for name in alice bob carol; do
    echo "the source of $name" >"$scratch/$name"
done
echo 'the source of Bob' >"$scratch/changed"
new_tpm
alice_tcti=$swtpm_tcti
new_tpm
export TPM2TOOLS_TCTI="$swtpm_tcti"
THEIR_PCR_DIGEST=$(pcr_of "$scratch/alice" | xxd -r -p | sha256sum | cut -d ' ' -f 1)
export THEIR_PCR_DIGEST
mkdir "$KEYS"
make_key restricted ecc256:ecdsa-sha256:null 'restricted|sign'
make_key other ecc256:ecdsa-sha256:null 'restricted|sign|noda'
make_key unrestricted ecc256:ecdsa-sha256:null sign
put_in 16 "$scratch/bob"

mkfifo "$scratch/ports"
hold-ports 2 >"$scratch/ports" &
at_exit "kill $!"
{ read -r port && read -r other_port; } <"$scratch/ports"

knows() {
    echo "$1=$(sha256_of "$scratch/$1")"
}

# run COMMAND...: in place of this shell. The functions below do their own exec.
run() {
    case $1 in
    alice | bob | scripted) "$@" ;;
    *) exec "$@" ;;
    esac
}

# behind LOG COMMAND...: runs it in the background as $job, and ends it with the case.
behind() {
    (set +x && exec >"$1" 2>&1 && shift && run "$@") &
    job=$!
    at_exit "kill $job 2>/dev/null; wait $job"
}

# await FILE TEXT
await() {
    # shellcheck disable=SC2016 # for the inner shell
    timeout 30 sh -c 'until grep -qsF -- "$2" "$1"; do sleep 0.02; done' await "$@"
}

# alice ACTION ARGUMENT..., bob ACTION ARGUMENT...: these replace the shell that runs them.
alice() {
    action=$1 && shift
    exec "${alice_program:-test-member}" "$action" alice "${alice_knows:-$(knows bob)}" \
        --trust-any-ak --tcti "$alice_tcti" --source "$scratch/alice" "$@"
}

bob() {
    action=$1 && shift
    exec test-member "$action" bob "$(knows alice)" --trust-any-ak \
        --source "$scratch/${bob_runs:-bob}" "$@"
}

bob_listens() {
    behind bob.log bob meet "bob=127.0.0.1:$port"
    behind crowd.log crowd "$port" 1
    await crowd.log in
}

# scripted ROLE FAULT: likewise.
scripted() {
    exec tls-pipe "$1" "$port" "${alpn-kindred/1}" "$root/t/unit/scripted-peer.sh" "$@"
}

# play CODE ROLE FAULT ARGUMENT...: alice, in that role, shakes hands once and exits with CODE.
play() {
    code=$1 role=$2 fault=$3
    shift 3
    put_in 23 "$scratch/${bob_runs:-bob}"
    alice_knows=$(knows bob),$(knows carol)
    if [ "$role" = client ]; then
        behind peer.log scripted server "$fault"
        exits "$code" alice connect=bob "bob=127.0.0.1:$port" "$@"
    else
        behind peer.log scripted client "$fault"
        exits "$code" alice "accept=$port" "$@"
    fi
    wait "$job" || { cat peer.log && false; }
}

nothing_flowed() {
    same "$(tail -n 1 heard)" 'rest: '
    lacks heard 'frame '
    lacks stderr 'verified '
    [ ! -s stdout ]
}

speaks_the_documented_protocol_as() {
    play 0 "$1" none
    holds stderr "verified bob $(sha256_of "$scratch/bob")"
    holds stdout 'bob sent 10 bytes: greetings'
    same "$(sort heard | tr '\n' ,)" 'ACCEPT,EVIDENCE,HELLO,rest: 7365637265740a,' # secret
}

# refuses_as ROLE FAULT REASON
refuses_as() {
    play 1 "$1" "$2"
    holds stderr "error $3: "
    grep -q "^refused [a-z?]* $3: " stderr
    holds heard "REFUSE $3"
    nothing_flowed
}

# gives_up_as ROLE FAULT REASON ARGUMENT...
gives_up_as() {
    role=$1 fault=$2 reason=$3
    shift 3
    play 2 "$role" "$fault" "$@"
    holds stderr "error $reason: "
    nothing_flowed
}

refuses_a_changed_source_as() {
    bob_runs=changed
    refuses_as "$1" none pcr-digest
}

refuses_a_member_under_anothers_name_as() {
    bob_runs=carol
    refuses_as "$1" none pcr-digest
}

# refuses_old_evidence_as ROLE FAULT: the script keeps both sides' evidence from an honest run.
refuses_old_evidence_as() {
    play 0 "$1" none
    mv nonce old-nonce
    refuses_as "$1" "$2" qualifying
    exits 1 cmp nonce old-nonce
}

refuses_missing_evidence_as() {
    refuses_as "$1" no-evidence protocol
    holds stderr 'expected EVIDENCE, not a frame of type 3'
}

gives_a_stranger_no_quote() {
    bob_runs=changed
    play 1 server none
    lacks heard EVIDENCE
}

# Two honest members, and a relay that ends TLS towards each.
refuses_a_relayed_quote() {
    behind bob.log bob connect=alice "alice=127.0.0.1:$other_port"
    bob_job=$job
    mkfifo there back
    behind relay.log tls-pipe server "$other_port" kindred/1 sh -c 'cat back & exec cat >there'
    behind relay2.log tls-pipe client "$port" kindred/1 sh -c 'cat there & exec tee heard >back'
    refuses 1 'error qualifying: ' alice "accept=$port"
    wait "$bob_job" || same $? 2
    holds bob.log 'error rejected: '
    lacks bob.log sent
    lacks heard secret
    [ ! -s stdout ]
}

refuses_a_peer_without_the_protocol_as() {
    alpn=''
    play 1 "$1" none
    holds stderr 'error version: '
    same "$(cat heard)" 'rest: '
}

# refuses_weaker_tls OPTION...
refuses_weaker_tls() {
    bob_listens
    exits 1 openssl s_client -connect "127.0.0.1:$port" "$@"
    holds stderr alert
    await bob.log 'failed ? tls: '
}

raises_no_sigpipe() {
    refuses 2 'error closed: the connection was lost: Broken pipe' alice unplugged=bob
}

notices_a_peer_that_hangs_up() {
    put_in 23 "$scratch/bob"
    behind peer.log scripted server hang-up
    refuses 2 'error closed: ' alice flood=bob "bob=127.0.0.1:$port"
    holds stderr 'verified bob'
}

# Meetings. alice dials bob.

meets_an_honest_bob() {
    exits 0 bob meet "bob=127.0.0.1:$port"
    wait "$1"
    holds stdout 'alice sent 7 bytes: secret'
    holds alice.log 'bob sent 7 bytes: secret'
}

# With no time limits, a member that waited for any of them would never finish.
a_silent_crowd_holds_up_nobody() {
    behind bob.log bob meet --timeout 0 --wait 0 "bob=127.0.0.1:$port"
    bob_job=$job
    behind crowd.log crowd "$port" 200
    await crowd.log in
    exits 0 alice meet "bob=127.0.0.1:$port"
    wait "$bob_job"
    holds bob.log 'alice sent 7 bytes: secret'
}

a_silent_peer_holds_up_no_other() {
    alice_knows=$(knows bob),$(knows carol)
    behind peer.log tls-pipe server "$other_port" kindred/1 sh -c 'cat >heard'
    behind alice.log alice meet --timeout 0 --wait 0 "bob=127.0.0.1:$port" \
        "carol=127.0.0.1:$other_port"
    await heard alice
    exits 0 bob meet "bob=127.0.0.1:$port"
    holds stdout 'alice sent 7 bytes: secret'
}

# keeps_dialling_after FAULT LOGGED
keeps_dialling_after() {
    put_in 23 "$scratch/bob"
    behind alice.log alice meet "bob=127.0.0.1:$port"
    exits 0 scripted server "$1"
    await alice.log "$2"
    meets_an_honest_bob "$job"
}

keeps_listening_after_an_impostor() {
    behind bob.log bob meet "bob=127.0.0.1:$port"
    refuses 2 'error rejected: ' test-member connect=bob alice "$(knows bob)" --trust-any-ak \
        --tcti "$alice_tcti" --source "$scratch/changed" "bob=127.0.0.1:$port"
    holds stderr '"pcr-digest"'
    exits 0 alice meet "bob=127.0.0.1:$port"
    wait "$job"
    holds bob.log 'refused alice pcr-digest: '
    holds bob.log 'alice sent 7 bytes: secret'
}

names_the_peer_that_it_did_not_meet() {
    refuses 1 'error unmet: 1 of 1 peers not met in time; bob: connect: ' \
        alice meet --wait 1 "bob=127.0.0.1:$port"
}

reports_a_port_in_use() {
    bob_listens
    refuses 2 'error listen: ' bob meet "bob=127.0.0.1:$port"
}

# Setting up.

needs_to_be_told_to_trust_any_ak() {
    refuses 2 'error trust: ' test-member meet alice "$(knows bob)" --source "$scratch/alice"
    holds stderr --trust-any-ak
    lacks stderr measured
}

# rejects_the_arguments TEXT ARGUMENT...
rejects_the_arguments() {
    text=$1
    shift
    refuses 2 "$text" alice meet "$@"
    holds stderr 'error usage: '
}

rejects_bad_addresses() {
    for address in '' localhost localhost: :1 localhost:0 localhost:65536 localhost:1x ::1:1 \
        '[::1]' '[::1]1' '[]:1'; do
        rejects_the_arguments 'is not HOST:PORT' "bob=$address"
    done
}

rejects_bad_reference_values() {
    refuses 2 '32 bytes of sha256' test-member meet alice bob=00ff
    refuses 2 'already has' test-member meet alice "$(knows bob),$(knows bob)"
    refuses 2 'its own peer' test-member meet alice "$(knows alice)"
    refuses 2 "not a member's name" test-member meet 'al ice' "$(knows bob)"
}

reports_a_missing_tpm() {
    alice_tcti=swtpm:path=$PWD/absent
    refuses 2 'error tpm: ' alice meet "bob=127.0.0.1:$port"
}

exports_its_header_and_nothing_else() {
    nm -g --defined-only "$build/lib/libkindred.a" | awk 'NF == 3 { print $3 }' | sort >exported
    grep -o 'kindred_[a-z_]*(' "$root/verify/kindred.h" | tr -d '(' | sort -u >declared
    holds declared kindred_meet
    diff declared exported
}

# Who judges.

# fake NAME SCRIPT
fake() {
    printf '#!/bin/sh\n%s\n' "$2" >"$1"
    chmod +x "$1"
}

the_environment_cannot_swap_the_verifier() {
    for tool in verify-quote refval tpm2_checkquote; do
        fake "$tool" "touch '$PWD/swapped'; echo accepted"
    done
    PATH=$PWD:$PATH
    play 0 server none
    refuses_a_changed_source_as server
    [ ! -e swapped ]
}

the_tools_directory_is_built_in() {
    tools="$PWD/it's \"a\" \\folder"
    mkdir own "$tools"
    cp -a "$build/obj" "$build/bin" own/
    kmake BUILD="$PWD/own" TOOLS_DIR="$tools" "$PWD/own/t/test-member"
    kmake -q BUILD="$PWD/own" TOOLS_DIR="$tools" "$PWD/own/t/test-member"
    alice_program=$PWD/own/t/test-member
    cp "$build/bin/tpm-attest" "$build/bin/refval" "$tools"
    gives_up_as server none system
    for script in 'exit 0' 'echo accepted; exit 3' 'exit 1' 'kill -9 $$'; do
        fake "$tools/verify-quote" "$script"
        gives_up_as server none verifier
    done
    cp "$build/bin/verify-quote" "$tools"
    play 0 server none
}

for role in client server; do
    check speaks_the_documented_protocol_as $role
    check refuses_a_changed_source_as $role
    check refuses_a_member_under_anothers_name_as $role
    check refuses_old_evidence_as $role replayed
    check refuses_old_evidence_as $role reflected
    check refuses_missing_evidence_as $role
    check refuses_a_peer_without_the_protocol_as $role
    while read -r fault reason; do
        check refuses_as $role "$fault" "$reason"
    done <<'END'
unknown-name unknown-name
short-hello protocol
oversized-hello limit
bound-to-other-role qualifying
bound-to-other-attester qualifying
bound-to-other-verifier qualifying
bound-to-other-key qualifying
bound-to-other-nonce qualifying
bound-to-other-exporter qualifying
wrong-pcr pcr-selection
unrestricted-ak ak-attributes
unrestricted-pem-ak malformed
another-ak signature
data-for-evidence protocol
short-evidence protocol
oversized-evidence limit
data-for-accept protocol
END
    check gives_up_as $role cut-header-of-hello closed
    check gives_up_as $role cut-evidence closed
    check gives_up_as $role refuse-for-accept rejected
    check gives_up_as $role silence-for-evidence timeout --timeout 1
done
# More of the same code, which the roles share.
while read -r fault reason; do
    check refuses_as server "$fault" "$reason"
done <<'END'
members-own-name unknown-name
bad-name protocol
other-measurement mode
other-endorsement mode
long-hello protocol
extra-pcr pcr-selection
not-a-quote type
invented-quote magic
empty-evidence protocol
blank-parts malformed
long-evidence protocol
long-accept limit
bad-refuse-for-accept protocol
END
check gives_up_as server dripped-hello timeout --timeout 1
check refuses_as client another-name wrong-name
check refuses_as server another-name pcr-digest
check refuses_a_relayed_quote
check gives_a_stranger_no_quote
check refuses_weaker_tls -tls1_2 -alpn kindred/1
check refuses_weaker_tls -groups X25519 -alpn kindred/1
check refuses_weaker_tls -alpn kindred/2
check raises_no_sigpipe
check notices_a_peer_that_hangs_up

check a_silent_crowd_holds_up_nobody
check a_silent_peer_holds_up_no_other
check keeps_dialling_after unrestricted-ak 'refused bob ak-attributes: '
check keeps_dialling_after refuse-for-hello 'failed bob rejected: '
check keeps_dialling_after hang-up 'verified bob '
check keeps_listening_after_an_impostor
check names_the_peer_that_it_did_not_meet
check reports_a_port_in_use

check needs_to_be_told_to_trust_any_ak
check rejects_the_arguments 'no address for bob'
check rejects_the_arguments 'two addresses' bob=localhost:1 bob=localhost:2
check rejects_the_arguments 'needs a value' --wait
check rejects_the_arguments 'given twice' --source=elsewhere
check rejects_the_arguments 'not a number' --timeout -1
check rejects_the_arguments 'unexpected "--verifier=true"' --verifier=true
check rejects_bad_addresses
check rejects_bad_reference_values
check reports_a_missing_tpm
check exports_its_header_and_nothing_else
check the_environment_cannot_swap_the_verifier
check the_tools_directory_is_built_in
done_testing
