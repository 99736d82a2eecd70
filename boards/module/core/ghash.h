/* GCM's hash (NIST SP 800-38D, 6.4). */
#ifndef WAVEKEY_GHASH_H
#define WAVEKEY_GHASH_H

#include "bytes.h"

enum { WK_BLOCK = 16 };

/* An element of GF(2^128). The top bit of `high` is the coefficient of x^0. */
typedef struct {
    uint64_t high, low;
} wk_element;

/* The hash key times each polynomial of four bits. As secret as the key. */
typedef struct {
    wk_element multiples[16];
} wk_ghash_key;

void wk_ghash_set_key(wk_ghash_key *key, const uint8_t subkey[WK_BLOCK]);

/* Absorbs `bytes`, padded with zeros to whole blocks, into `state`. */
void wk_ghash_update(const wk_ghash_key *key, uint8_t state[WK_BLOCK], const uint8_t *bytes,
                     size_t length);

#endif
