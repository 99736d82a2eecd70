/* Counts instructions, which QEMU does exactly under -icount, and keeps AES out of the count. */
#include "bench.h"

uint64_t spent;
uint32_t aes_blocks, aes_calls;
static uint32_t started;
static int depth;

static uint32_t instructions(void)
{
    uint32_t count;
    __asm__ volatile("csrr %0, minstret" : "=r"(count) : : "memory");
    return count;
}

void meter_start(void)
{
    if (++depth == 1)
        started = instructions();
}

void meter_stop(void)
{
    if (depth-- == 1)
        spent += instructions() - started;
}

static uint32_t stir(uint32_t state)
{
    return state * 1664525 + 1013904223;
}

uint32_t next_random(void)
{
    static uint32_t state;
    return (state = stir(state)) >> 8;
}

/* Adds a key stream that looks random, since the link's cost depends on where zeros fall. */
static void scramble(const mbedtls_aes_context *aes, const uint8_t *block, const uint8_t *in,
                     uint8_t *out, size_t length)
{
    uint32_t state = aes->key;
    for (size_t i = 0; i < WK_BLOCK; i++)
        state = stir(state ^ block[i]);
    for (size_t i = 0; i < length; i++)
        out[i] = in[i] ^ (state = stir(state)) >> 24;
}

static void note_call(size_t length)
{
    aes_calls++;
    aes_blocks += (length + WK_BLOCK - 1) / WK_BLOCK;
}

void mbedtls_aes_init(mbedtls_aes_context *aes)
{
    aes->key = 0;
}

void mbedtls_aes_free(mbedtls_aes_context *aes)
{
    aes->key = 0;
}

int mbedtls_aes_setkey_enc(mbedtls_aes_context *aes, const uint8_t *key, unsigned bits)
{
    aes->key = wk_get32(key) + bits;
    return 0;
}

int mbedtls_aes_crypt_ecb(mbedtls_aes_context *aes, int mode, const uint8_t *in, uint8_t *out)
{
    (void)mode;
    UNCOUNTED((note_call(WK_BLOCK), scramble(aes, in, in, out, WK_BLOCK)));
    return 0;
}

int mbedtls_aes_crypt_cbc(mbedtls_aes_context *aes, int mode, size_t length, uint8_t *iv,
                          const uint8_t *in, uint8_t *out)
{
    (void)mode, (void)out;
    UNCOUNTED((note_call(length), scramble(aes, in + length - WK_BLOCK, iv, iv, WK_BLOCK)));
    return 0;
}

int mbedtls_aes_crypt_ctr(mbedtls_aes_context *aes, size_t length, size_t *offset, uint8_t *counter,
                          uint8_t *stream, const uint8_t *in, uint8_t *out)
{
    (void)offset, (void)stream;
    UNCOUNTED((note_call(length), scramble(aes, counter, in, out, length)));
    return 0;
}
