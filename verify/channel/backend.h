/* All that the channel asks of a TPM and of a verifier. Threads call these concurrently. */
#ifndef KINDRED_BACKEND_H
#define KINDRED_BACKEND_H

#include "gen/lib/bytes.h"

/* The parts of a quote, each in the TPM's wire format. */
enum evidence_part {
    EVIDENCE_AK,        /* TPM2B_PUBLIC */
    EVIDENCE_MESSAGE,   /* TPMS_ATTEST */
    EVIDENCE_SIGNATURE, /* TPMT_SIGNATURE */
    EVIDENCE_PARTS,
};

/* A `tcti` may be NULL, for the default. */
struct backend {
    /* Resets PCR 23 and extends it with the file's SHA-256. */
    bool (*measure)(const char *tcti, const char *path, int64_t deadline, struct error *error);

    /* Quotes sha256:23. The caller frees `evidence`, after a failure too. */
    bool (*quote)(const char *tcti, struct span qualifying, struct buffer evidence[EVIDENCE_PARTS],
                  int64_t deadline, struct error *error);

    /* Accepts only a restricted key's quote of sha256:23 alone, with the value `pcr`. */
    bool (*verify)(const struct span evidence[EVIDENCE_PARTS], struct span qualifying,
                   struct span pcr, int64_t deadline, struct error *error);
};

/* Runs tpm-attest and verify-quote. */
extern const struct backend tools_backend;

#endif
