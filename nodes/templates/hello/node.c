#include <openssl/sha.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
    for (const char *const *peer = kindred_members(); *peer; peer++) {
        if (strcmp(*peer, kindred_self()) == 0)
            continue;
        const char *source = kindred_source(*peer, NULL);
        const unsigned char *digest = SHA256((const void *)source, strlen(source), NULL);
        for (int i = 0; i < SHA256_DIGEST_LENGTH; i++)
            printf("%02x", digest[i]);
        printf("  %s.c\n", *peer);
    }
}
