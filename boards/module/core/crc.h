/* The CRC-32 of IEEE 802.3. */
#ifndef WAVEKEY_CRC_H
#define WAVEKEY_CRC_H

#include "bytes.h"

/* Continues `crc`, which starts at 0. */
uint32_t wk_crc32(uint32_t crc, const uint8_t *bytes, size_t length);

#endif
