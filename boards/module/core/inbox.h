/*
 * Frames that were heard and await their turn, oldest first. This is where overload is shed, before
 * a frame has cost a copy or a cipher. One thread may add while another takes, without a lock.
 */
#ifndef WAVEKEY_INBOX_H
#define WAVEKEY_INBOX_H

#include <stdatomic.h>

#include "bytes.h"
#include "capacity.h"

/* Each kind has some room of its own, so that no flood of another can shut it out. */
typedef enum {
    WK_KIND_MANAGEMENT, /* with PS-Poll and null data */
    WK_KIND_EAPOL,
    WK_KIND_MAYBE_EAPOL, /* encrypted, and as long as an EAPOL-Key frame */
    WK_KIND_DATA,
    WK_KINDS
} wk_kind;

typedef struct {
    uint16_t length;
    uint8_t channel;
    int8_t signal;
    uint32_t kind;
    uint8_t bytes[];
} wk_heard_frame;

typedef struct {
    size_t size;
    /* The adder's. */
    size_t end;
    _Atomic uint32_t added[WK_KINDS], dropped;
    /* The taker's. */
    size_t first;
    _Atomic uint32_t taken[WK_KINDS];
    uint32_t drops_told;
    /* A frame that starts near `size` runs on past it, so that each is in one piece. */
    _Alignas(4) uint8_t ring[WK_MAX_INBOX + sizeof(wk_heard_frame) + WK_MAX_HEARD];
} wk_inbox;

/* `inbox` is zeroed, and `size` is from WK_MIN_OUTPUT to WK_MAX_INBOX. */
void wk_inbox_start(wk_inbox *inbox, size_t size);

/* Takes a frame that passed wk_frame_concerns. Without room, counts it and returns false. */
bool wk_inbox_add(wk_inbox *inbox, const uint8_t *frame, size_t length, uint8_t channel,
                  int8_t signal);

/* The oldest frame, or NULL. It stays until it is removed. */
const wk_heard_frame *wk_inbox_first(const wk_inbox *inbox);
void wk_inbox_remove(wk_inbox *inbox);
/* How many frames were dropped since the last call. */
uint32_t wk_inbox_take_drops(wk_inbox *inbox);

#endif
