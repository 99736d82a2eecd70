/* Stands in for a chip's AES accelerator. It is no cipher, and its instructions are not counted. */
#ifndef WAVEKEY_BENCH_AES_H
#define WAVEKEY_BENCH_AES_H

#include <stddef.h>
#include <stdint.h>

enum { MBEDTLS_AES_ENCRYPT = 1 };

typedef struct {
    uint32_t key;
} mbedtls_aes_context;

void mbedtls_aes_init(mbedtls_aes_context *aes);
void mbedtls_aes_free(mbedtls_aes_context *aes);
int mbedtls_aes_setkey_enc(mbedtls_aes_context *aes, const uint8_t *key, unsigned bits);
int mbedtls_aes_crypt_ecb(mbedtls_aes_context *aes, int mode, const uint8_t *in, uint8_t *out);
int mbedtls_aes_crypt_cbc(mbedtls_aes_context *aes, int mode, size_t length, uint8_t *iv,
                          const uint8_t *in, uint8_t *out);
int mbedtls_aes_crypt_ctr(mbedtls_aes_context *aes, size_t length, size_t *offset, uint8_t *counter,
                          uint8_t *stream, const uint8_t *in, uint8_t *out);

#endif
