/* The sizes of the core's buffers. A small chip lowers the first six on its command line. */
#ifndef WAVEKEY_CAPACITY_H
#define WAVEKEY_CAPACITY_H

#ifndef WK_MAX_FRAME
#define WK_MAX_FRAME 2304
#endif
/* The longest frame that is passed to the host: an A-MSDU of 7,935 bytes fits. */
#ifndef WK_MAX_HEARD
#define WK_MAX_HEARD 8192
#endif
#ifndef WK_MAX_WINDOW
#define WK_MAX_WINDOW 64
#endif
#ifndef WK_MAX_SLOTS
#define WK_MAX_SLOTS 64
#endif
/* Bytes of frames that were heard and wait. It holds no more than the port's output buffer. */
#ifndef WK_MAX_INBOX
#define WK_MAX_INBOX (64 << 10)
#endif
/* One wk_run passes up frames until it has done this many bytes. */
#ifndef WK_MAX_TURN
#define WK_MAX_TURN (64 << 10)
#endif

#define WK_MAX_LOOPBACK_FRAME 256
#define WK_MAX_REPLY (WK_MAX_LOOPBACK_FRAME + 32)
#define WK_MAX_PACKET (WK_MAX_FRAME + 64)
/* Output that received frames leave free for INFO, REPLY and STATUS. */
#define WK_OUTPUT_RESERVE 1024
/* Of that, what an unasked STATUS leaves free. It can wait, and then tells more at once. */
#define WK_REPLY_RESERVE 512
#define WK_MIN_OUTPUT (WK_MAX_HEARD + 4096)

_Static_assert(WK_MAX_PACKET >= 512, "the link protocol's least packet size");
_Static_assert(WK_MAX_HEARD >= WK_MAX_FRAME, "frames are encrypted in the same scratch buffer");
_Static_assert(WK_MAX_HEARD <= 12000, "the host's packet limit");
_Static_assert(WK_MAX_INBOX >= WK_MIN_OUTPUT, "the inbox is as deep as the least output");
_Static_assert(WK_MAX_WINDOW <= 64, "the link protocol's largest window");

#endif
