/* Prints what the Linux port makes of the captured packet on standard input. */
#include <stdio.h>

#include "../../boards/module/linux/radiotap.h"

int main(void)
{
    uint8_t bytes[256];
    radiotap_frame got;
    if (radiotap_parse(bytes, fread(bytes, 1, sizeof bytes, stdin), &got))
        printf("%.*s %u MHz %d dBm%s%s", (int)got.length, got.frame, got.frequency, got.signal,
               got.echo ? " echo" : "", got.failed ? " failed" : "");
    else
        printf("dropped");
}
