#include "radiotap.h"

enum { FLAGS = 1, RATE = 2, CHANNEL = 3, SIGNAL = 5, TX_FLAGS = 15, RETRIES = 17, MCS = 19 };
enum { EXTENDED = 31 };
/* The index is known, and so are the defaults: 20 MHz, the long guard interval, mixed format. */
enum { MCS_KNOWN = 0x0f };
enum { FLAG_FCS = 0x10, FLAG_BAD_FCS = 0x40 };
enum { TX_FAILED = 0x01, TX_NO_ACK = 0x08, TX_KEEP_SEQUENCE = 0x10, TX_KEEP_ORDER = 0x20 };
enum { FIXED_LENGTH = 8, FCS_LENGTH = 4 };

static const struct {
    uint8_t align, size;
} fields[TX_FLAGS + 1] = {
    {8, 8}, {1, 1}, {1, 1}, {2, 4}, {2, 2}, {1, 1}, {1, 1}, {2, 2},
    {2, 2}, {2, 2}, {1, 1}, {1, 1}, {1, 1}, {1, 1}, {2, 2}, {2, 2},
};

bool radiotap_parse(const uint8_t *bytes, size_t length, radiotap_frame *parsed)
{
    if (length < FIXED_LENGTH || bytes[0] != 0)
        return false;
    size_t end = wk_get16(bytes + 2), at = FIXED_LENGTH;
    if (end < FIXED_LENGTH || end > length)
        return false;
    for (; wk_get32(bytes + at - 4) >> EXTENDED; at += 4)
        if (at + 4 > end)
            return false;

    *parsed = (radiotap_frame){.frame = bytes + end, .length = length - end};
    uint32_t present = wk_get32(bytes + 4);
    uint8_t flags = 0;
    for (int field = 0; field <= TX_FLAGS; field++) {
        if (!(present >> field & 1))
            continue;
        at += -at & (fields[field].align - 1u);
        if (at + fields[field].size > end)
            return false;
        if (field == FLAGS)
            flags = bytes[at];
        if (field == CHANNEL)
            parsed->frequency = wk_get16(bytes + at);
        if (field == SIGNAL)
            parsed->signal = (int8_t)bytes[at];
        if (field == TX_FLAGS) {
            parsed->echo = true;
            parsed->failed = bytes[at] & TX_FAILED;
        }
        at += fields[field].size;
    }
    if (flags & FLAG_FCS)
        parsed->length -= wk_min(parsed->length, FCS_LENGTH);
    return !(flags & FLAG_BAD_FCS);
}

size_t radiotap_write(uint8_t header[RADIOTAP_MAX_TX_LENGTH], uint8_t rate, uint8_t tries,
                      bool group_addressed)
{
    bool ht = rate & WK_RATE_HT;
    uint32_t present = 1u << TX_FLAGS;
    size_t at = FIXED_LENGTH;
    memset(header, 0, RADIOTAP_MAX_TX_LENGTH);
    if (rate && !ht) {
        present |= 1u << RATE;
        header[at] = rate;
        at += 2; /* the next field is aligned */
    }
    wk_put16(header + at, TX_KEEP_SEQUENCE | TX_KEEP_ORDER | (group_addressed ? TX_NO_ACK : 0));
    at += 2;
    if (rate) {
        present |= 1u << RETRIES;
        header[at++] = group_addressed ? 0 : tries - 1;
    }
    if (ht) {
        present |= 1u << MCS;
        header[at] = MCS_KNOWN;
        header[at + 2] = rate - WK_RATE_HT;
        at += 3;
    }
    wk_put16(header + 2, (uint16_t)at);
    wk_put32(header + 4, present);
    return at;
}
