/* What passes through /dev/wires, between the kernel's side of the board and the module's. */
#ifndef WAVEKEY_WIRES_H
#define WAVEKEY_WIRES_H

#include <linux/types.h>

/* BCM numbers, as docs/hardware.md wires them. */
enum { RESET_LINE = 6, HANDSHAKE_LINE = 22, DATA_READY_LINE = 27 };
enum { MAX_TRANSFER = 4092 };

/* One read. The device is readable once either of the first two has changed. */
struct to_module {
    __u32 resets;  /* how often the reset line has gone low and come back */
    __u32 clocked; /* the length of the transfer that has ended, or 0 */
    __u8 mosi[MAX_TRANSFER];
};

/* One write. Arming raises the handshake, and the end of the transfer lowers it. */
struct from_module {
    __u32 data_ready;
    __u32 arm; /* without it, `miso` may be left out */
    __u8 miso[MAX_TRANSFER];
};

#endif
