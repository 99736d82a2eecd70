/* Four bytes at a step. The tables are built in RAM, where no flash cache can miss. */
#include "crc.h"

#define POLYNOMIAL 0xedb88320

/* tables[n][b] is the CRC register after the byte b and then n zeros. */
static uint32_t tables[4][256];

static inline uint32_t add_byte(uint32_t crc, uint8_t byte)
{
    return crc >> 8 ^ tables[0][(crc ^ byte) & 0xff];
}

static void build_tables(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
        tables[0][byte] = crc;
    }
    for (size_t zeros = 1; zeros < 4; zeros++)
        for (size_t byte = 0; byte < 256; byte++)
            tables[zeros][byte] = add_byte(tables[zeros - 1][byte], 0);
}

/* The entry for the byte of `word` that starts at `bit`. An offset in bytes saves a shift. */
static inline uint32_t entry(const uint32_t *table, uint32_t word, int bit)
{
    uint32_t offset = (bit == 0 ? word << 2 : word >> (bit - 2)) & 0x3fc;
    return *(const uint32_t *)(const void *)((const uint8_t *)table + offset);
}

uint32_t wk_crc32(uint32_t crc, const uint8_t *bytes, size_t length)
{
    if (tables[0][1] == 0)
        build_tables();
    crc = ~crc;
    for (; length > 0 && !wk_is_aligned(bytes); length--)
        crc = add_byte(crc, *bytes++);
#pragma GCC unroll 4
    for (size_t words = length / 4; words > 0; words--, bytes += 4) {
        uint32_t word = crc ^ wk_get_aligned32(bytes);
        crc = entry(tables[3], word, 0) ^ entry(tables[2], word, 8) ^ entry(tables[1], word, 16) ^
              entry(tables[0], word, 24);
    }
    for (length %= 4; length > 0; length--)
        crc = add_byte(crc, *bytes++);
    return ~crc;
}
