#include <stdio.h>
#include <string.h>

int main(void)
{
    puts("KINDRED_NAME, release @RELEASE@");
KINDRED_NEIGHBOURS(@{{    printf("KINDRED_PEER: %zu bytes\n", strlen(KINDRED_PEER_SOURCE));
}}@)
}
