#include <stdio.h>
#include <string.h>

int main(void)
{
    printf("the worker is %zu bytes of Python\n", strlen(__WORKER));
}
