/*
 * GCM's hash (NIST SP 800-38D, 6.4). No branch, address or multiplier depends on the key or on the
 * running sum. The input does pick table entries, so it must be public, as AAD and ciphertext are.
 */
#ifndef WAVEKEY_GHASH_H
#define WAVEKEY_GHASH_H

#include "bytes.h"

enum { WK_BLOCK = 16, WK_GHASH_GROUP = 8 };

/* An element of GF(2^128). The top bit of the first word is the coefficient of x^0. */
typedef struct {
    uint32_t words[4];
} wk_element;

/* H, H^2 and so on. As secret as the key. */
typedef struct {
    wk_element powers[WK_GHASH_GROUP];
} wk_ghash_key;

typedef struct {
    const wk_ghash_key *key;
    wk_element sum;
    size_t blocks; /* waiting in `group` */
    size_t tables; /* built so far */
    _Alignas(4) uint8_t group[WK_GHASH_GROUP][WK_BLOCK];
    /* Each power times each polynomial of four bits. */
    wk_element multiples[WK_GHASH_GROUP][16];
} wk_ghash;

void wk_ghash_set_key(wk_ghash_key *key, const uint8_t subkey[WK_BLOCK]);

void wk_ghash_start(wk_ghash *hash, const wk_ghash_key *key);
/* Absorbs `bytes`, padded with zeros to whole blocks. */
void wk_ghash_update(wk_ghash *hash, const uint8_t *bytes, size_t length);
/* Also wipes `hash`. */
void wk_ghash_finish(wk_ghash *hash, uint8_t digest[WK_BLOCK]);

#endif
