/* Little-endian integers, copying and wiping. */
#ifndef WAVEKEY_BYTES_H
#define WAVEKEY_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint16_t wk_get16(const uint8_t *at)
{
    return (uint16_t)(at[0] | at[1] << 8);
}

static inline uint32_t wk_get32(const uint8_t *at)
{
    return wk_get16(at) | (uint32_t)wk_get16(at + 2) << 16;
}

static inline void wk_put16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void wk_put32(uint8_t *at, uint32_t value)
{
    wk_put16(at, (uint16_t)value);
    wk_put16(at + 2, (uint16_t)(value >> 16));
}

/* For going through bytes four at a time, where they are aligned. */
typedef uint32_t __attribute__((may_alias)) wk_word;

static inline bool wk_is_aligned(const void *at)
{
    return (uintptr_t)at % sizeof(wk_word) == 0;
}

static inline uint32_t wk_get_aligned32(const uint8_t *at)
{
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    return *(const wk_word *)(const void *)at;
#else
    return wk_get32(at);
#endif
}

/* For whole frames: a small chip's memcpy spends five instructions or more on an unaligned byte. */
void wk_copy(void *target, const void *source, size_t length);
/* Zeroes, even if nothing reads the bytes again. */
void wk_wipe(void *target, size_t length);

static inline size_t wk_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
