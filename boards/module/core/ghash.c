/*
 * The usual table method looks up the running sum, which is secret. Here n blocks go in at once:
 *
 *     sum' = sum * H^n + B1 * H^n + B2 * H^(n-1) + ... + Bn * H
 *
 * The blocks are public and may pick entries. Only the first product needs masks, bit by bit.
 */
#include "ghash.h"

static inline wk_element add(wk_element a, wk_element b)
{
    const uint32_t *x = a.words, *y = b.words;
    return (wk_element){{x[0] ^ y[0], x[1] ^ y[1], x[2] ^ y[2], x[3] ^ y[3]}};
}

/* `a` if the lowest bit of `bits` is set, and else zero. */
static inline wk_element times_bit(wk_element a, uint32_t bits)
{
    uint32_t mask = -(bits & 1);
    __asm__("" : "+r"(mask)); /* or the compiler may make a branch of it */
    const uint32_t *x = a.words;
    return (wk_element){{x[0] & mask, x[1] & mask, x[2] & mask, x[3] & mask}};
}

/* Multiplies by x^n, for a small n. What overflows comes back as x^128 = 1 + x + x^2 + x^7. */
static inline wk_element shift(wk_element a, int n)
{
    const uint32_t *x = a.words;
    uint32_t over = x[3] << (32 - n);
    return (wk_element){{
        x[0] >> n ^ over ^ over >> 1 ^ over >> 2 ^ over >> 7,
        x[1] >> n | x[0] << (32 - n),
        x[2] >> n | x[1] << (32 - n),
        x[3] >> n | x[2] << (32 - n),
    }};
}

static void build_table(wk_element multiples[16], wk_element power)
{
    multiples[0] = (wk_element){{0}};
    for (int bit = 8; bit > 0; bit /= 2, power = shift(power, 1))
        for (int rest = 0; rest < 16; rest += 2 * bit)
            multiples[rest + bit] = add(multiples[rest], power);
}

/* The entry that `multiples` has for four secret bits, found without looking it up. */
static inline wk_element secret_entry(const wk_element multiples[16], uint32_t bits)
{
    return add(add(times_bit(multiples[1], bits), times_bit(multiples[2], bits >> 1)),
               add(times_bit(multiples[4], bits >> 2), times_bit(multiples[8], bits >> 3)));
}

/* Horner's rule, a byte at a time, through all the waiting blocks together. */
static void absorb_group(wk_ghash *hash)
{
    size_t blocks = hash->blocks;
    for (; hash->tables < blocks; hash->tables++)
        build_table(hash->multiples[hash->tables], hash->key->powers[hash->tables]);

    const wk_element *highest = hash->multiples[blocks - 1];
    wk_element product = {{0}};
    for (size_t at = WK_BLOCK; at-- > 0;) {
        uint32_t secret = hash->sum.words[at / 4] >> (24 - 8 * (at % 4));
        wk_element high = add(shift(product, 8), secret_entry(highest, secret >> 4));
        wk_element low = secret_entry(highest, secret);
        for (size_t power = 0; power < blocks; power++) {
            const wk_element *multiples = hash->multiples[power];
            unsigned byte = hash->group[blocks - 1 - power][at];
            high = add(high, multiples[byte >> 4]);
            low = add(low, multiples[byte & 15]);
        }
        product = add(high, shift(low, 4));
    }
    hash->sum = product;
    hash->blocks = 0;
}

void wk_ghash_start(wk_ghash *hash, const wk_ghash_key *key)
{
    hash->key = key;
    hash->sum = (wk_element){{0}};
    hash->blocks = hash->tables = 0;
}

void wk_ghash_update(wk_ghash *hash, const uint8_t *bytes, size_t length)
{
    while (length > 0) {
        uint8_t *room = (uint8_t *)hash->group + hash->blocks * WK_BLOCK;
        size_t take = wk_min(length, (WK_GHASH_GROUP - hash->blocks) * WK_BLOCK);
        size_t padding = -take % WK_BLOCK;
        wk_copy(room, bytes, take);
        memset(room + take, 0, padding);
        hash->blocks += (take + padding) / WK_BLOCK;
        if (hash->blocks == WK_GHASH_GROUP)
            absorb_group(hash);
        bytes += take;
        length -= take;
    }
}

void wk_ghash_finish(wk_ghash *hash, uint8_t digest[WK_BLOCK])
{
    if (hash->blocks > 0)
        absorb_group(hash);
    for (size_t i = 0; i < WK_BLOCK; i++)
        digest[i] = (uint8_t)(hash->sum.words[i / 4] >> (24 - 8 * (i % 4)));
    wk_wipe(hash, offsetof(wk_ghash, multiples) + hash->tables * sizeof hash->multiples[0]);
}

void wk_ghash_set_key(wk_ghash_key *key, const uint8_t subkey[WK_BLOCK])
{
    wk_element *powers = key->powers;
    for (size_t i = 0; i < WK_BLOCK; i++)
        powers[0].words[i / 4] = (i % 4 ? powers[0].words[i / 4] << 8 : 0) | subkey[i];

    /* A block of zeros just multiplies the sum by H. */
    static const uint8_t zeros[WK_BLOCK];
    wk_ghash hash;
    wk_ghash_start(&hash, key);
    hash.sum = powers[0];
    for (size_t i = 1; i < WK_GHASH_GROUP; i++) {
        wk_ghash_update(&hash, zeros, sizeof zeros);
        absorb_group(&hash);
        powers[i] = hash.sum;
    }
    wk_wipe(&hash, sizeof hash);
}
