#include "bytes.h"

void wk_copy(void *target, const void *source, size_t length)
{
    uint8_t *to = target;
    const uint8_t *from = source;
    if (wk_is_aligned(to) && wk_is_aligned(from)) {
        for (; length >= 16; length -= 16, to += 16, from += 16) {
            const wk_word *in = (const void *)from;
            wk_word *out = (void *)to;
            out[0] = in[0], out[1] = in[1], out[2] = in[2], out[3] = in[3];
        }
    }
    for (; length >= 8; length -= 8, to += 8, from += 8) {
        to[0] = from[0], to[1] = from[1], to[2] = from[2], to[3] = from[3];
        to[4] = from[4], to[5] = from[5], to[6] = from[6], to[7] = from[7];
    }
    while (length-- > 0)
        *to++ = *from++;
}

void wk_wipe(void *target, size_t length)
{
    uint8_t *at = target;
    for (; length > 0 && !wk_is_aligned(at); length--)
        *(volatile uint8_t *)at++ = 0;
    for (; length >= 16; length -= 16, at += 16) {
        volatile wk_word *words = (void *)at;
        words[0] = 0, words[1] = 0, words[2] = 0, words[3] = 0;
    }
    while (length-- > 0)
        *(volatile uint8_t *)at++ = 0;
}
