/*
 * crowd PORT COUNT: opens that many connections to 127.0.0.1, prints "in", and then says nothing on
 * any of them until the server has closed the last.
 */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { LIFETIME_SECONDS = 60, RETRY_MICROSECONDS = 10 * 1000 };

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;

    struct sockaddr_in address = {
        AF_INET, htons((uint16_t)strtoul(argv[1], NULL, 10)), {htonl(INADDR_LOOPBACK)}, {0}};
    unsigned long count = strtoul(argv[2], NULL, 10);
    int fd = -1;
    char byte;

    alarm(LIFETIME_SECONDS);
    while (count) {
        fd = socket(AF_INET, SOCK_STREAM, 0);
        if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0) {
            count--;
        } else {
            close(fd);
            usleep(RETRY_MICROSECONDS);
        }
    }
    if (puts("in") < 0 || fflush(stdout) != 0)
        return 2;
    while (read(fd, &byte, 1) > 0)
        continue;
    return 0;
}
