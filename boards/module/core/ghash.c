#include "ghash.h"

static uint64_t load(const uint8_t *bytes)
{
    uint64_t value = 0;
    for (int i = 0; i < 8; i++)
        value = value << 8 | bytes[i];
    return value;
}

static void store(uint8_t *bytes, uint64_t value)
{
    for (int i = 7; i >= 0; i--, value >>= 8)
        bytes[i] = (uint8_t)value;
}

static inline wk_element add(wk_element a, wk_element b)
{
    return (wk_element){a.high ^ b.high, a.low ^ b.low};
}

/* Multiplies by x^n, for a small n. What overflows comes back as x^128 = 1 + x + x^2 + x^7. */
static inline wk_element shift(wk_element a, int n)
{
    uint64_t over = a.low << (64 - n);
    return (wk_element){
        .high = a.high >> n ^ over ^ over >> 1 ^ over >> 2 ^ over >> 7,
        .low = a.low >> n | a.high << (64 - n),
    };
}

void wk_ghash_set_key(wk_ghash_key *key, const uint8_t subkey[WK_BLOCK])
{
    wk_element *multiples = key->multiples;
    multiples[0] = (wk_element){0, 0};
    multiples[8] = (wk_element){load(subkey), load(subkey + 8)};
    for (int bit = 4; bit > 0; bit /= 2)
        multiples[bit] = shift(multiples[2 * bit], 1);
    for (int bit = 2; bit < 16; bit *= 2)
        for (int rest = 1; rest < bit; rest++)
            multiples[bit + rest] = add(multiples[bit], multiples[rest]);
}

/* Horner's rule, four bits at a time. */
static void multiply(const wk_ghash_key *key, uint8_t state[WK_BLOCK])
{
    wk_element product = {0, 0};
    for (int i = WK_BLOCK - 1; i >= 0; i--) {
        product = add(shift(product, 4), key->multiples[state[i] & 15]);
        product = add(shift(product, 4), key->multiples[state[i] >> 4]);
    }
    store(state, product.high);
    store(state + 8, product.low);
}

void wk_ghash_update(const wk_ghash_key *key, uint8_t state[WK_BLOCK], const uint8_t *bytes,
                     size_t length)
{
    for (size_t at = 0; at < length; at += WK_BLOCK) {
        size_t take = wk_min(WK_BLOCK, length - at);
        for (size_t i = 0; i < take; i++)
            state[i] ^= bytes[at + i];
        multiply(key, state);
    }
}
