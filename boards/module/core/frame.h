/* The parts of an 802.11 MAC header that a module looks at. */
#ifndef WAVEKEY_FRAME_H
#define WAVEKEY_FRAME_H

#include "bytes.h"

enum {
    WK_ADDRESS_LENGTH = 6,
    /* Offsets. */
    WK_ADDRESS_1 = 4,
    WK_ADDRESS_2 = 10,
    WK_SEQUENCE_CONTROL = 22,
    WK_BASIC_HEADER_LENGTH = 24,
};

/* The first byte of Frame Control. */
enum { WK_PROBE_REQUEST = 0x40, WK_PS_POLL = 0xa4 };

/* Its second byte. */
enum {
    WK_FLAG_BOTH_DS = 0x03,
    WK_FLAG_RETRY = 0x08,
    WK_FLAG_POWER_SAVE = 0x10,
    WK_FLAG_MORE_DATA = 0x20,
    WK_FLAG_PROTECTED = 0x40,
    WK_FLAG_ORDER = 0x80,
};

static inline bool wk_is_management(const uint8_t *frame)
{
    return (frame[0] & 0x0f) == 0x00;
}

static inline bool wk_is_data(const uint8_t *frame)
{
    return (frame[0] & 0x0f) == 0x08;
}

static inline bool wk_is_qos_data(const uint8_t *frame)
{
    return (frame[0] & 0x8f) == 0x88;
}

static inline bool wk_has_four_addresses(const uint8_t *frame)
{
    return wk_is_data(frame) && (frame[1] & WK_FLAG_BOTH_DS) == WK_FLAG_BOTH_DS;
}

/* Of a QoS data frame. */
static inline uint8_t wk_tid(const uint8_t *frame)
{
    size_t fourth_address = wk_has_four_addresses(frame) ? WK_ADDRESS_LENGTH : 0;
    return frame[WK_BASIC_HEADER_LENGTH + fourth_address] & 0x0f;
}

static inline bool wk_is_group_addressed(const uint8_t *frame)
{
    return frame[WK_ADDRESS_1] & 1;
}

static inline bool wk_same_address(const uint8_t *a, const uint8_t *b)
{
    return memcmp(a, b, WK_ADDRESS_LENGTH) == 0;
}

/* 0 unless this is a data or management frame with a whole header. */
size_t wk_header_length(const uint8_t *frame, size_t length);

/* Whether a module at `address` could want this frame. */
bool wk_frame_concerns(const uint8_t *address, const uint8_t *frame, size_t length);

#endif
