/* A guest's only program: prints the launch digest that each peer's report must hold. */
#include <kindred.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/reboot.h>
#include <termios.h>
#include <unistd.h>

enum { WORD_LIMIT = 32, TEXT_LIMIT = 8192 };

static _Noreturn void power_off(void)
{
    fflush(stdout);
    tcdrain(STDOUT_FILENO);
    if (getpid() == 1)
        reboot(RB_POWER_OFF);
    exit(1);
}

static _Noreturn void die(const char *cause)
{
    printf("init: %s\n", cause);
    power_off();
}

static void to_hex(char *hex, const struct kindred_value *value)
{
    for (size_t at = 0; at < value->size; at++)
        sprintf(hex + 2 * at, "%02x", value->bytes[at]);
}

/* /launch/PEER holds options of `refval snp`, one a line. */
static void add_options(const char **words, size_t count, char *text, const char *peer)
{
    snprintf(text, TEXT_LIMIT, "/launch/%s", peer);

    FILE *file = fopen(text, "r");
    size_t size = file ? fread(text, 1, TEXT_LIMIT - 1, file) : 0;
    if (!file || !feof(file))
        die("cannot read a peer's launch options");
    fclose(file);
    text[size] = '\0';
    for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n")) {
        if (count == WORD_LIMIT - 1)
            die("too many launch options");
        words[count++] = line;
    }
}

static void derive(const struct kindred_stamp *stamp, const char *peer)
{
    struct kindred_values initrd, launch;
    struct kindred_error error;
    char hex[2 * sizeof launch.items[0].bytes + 1], text[TEXT_LIMIT];
    const char *words[WORD_LIMIT] = {"snp", "--ovmf=/ovmf.tail", "--initrd-sha256", hex};

    if (!kindred_stamp_values(stamp, peer, &initrd, &error))
        die(error.text);
    to_hex(hex, &initrd.items[0]);
    add_options(words, 4, text, peer);
    if (!kindred_refval(words, NULL, 0, &launch, &error))
        die(error.text);
    to_hex(hex, &launch.items[0]);
    printf("%s expects %s %s\n", kindred_stamp_self(stamp), peer, hex);
}

int main(void)
{
    struct kindred_error error;
    struct kindred_stamp *stamp = kindred_stamp_open("/kindred.stamp", &error);

    if (!stamp)
        die(error.text);
    for (const char *const *peer = kindred_stamp_members(stamp); *peer; peer++)
        if (strcmp(*peer, kindred_stamp_self(stamp)) != 0)
            derive(stamp, *peer);
    kindred_stamp_close(stamp);
    power_off();
}
