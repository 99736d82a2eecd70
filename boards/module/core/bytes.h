/* Little-endian integers at any alignment. */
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

static inline size_t wk_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
