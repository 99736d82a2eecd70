/*
 * CCMP and GCMP on whole frames. AES is mbedTLS's, which an ESP32 runs on its accelerator. The two
 * modes are composed here, because mbedtls_ccm_setkey and mbedtls_gcm_setkey allocate.
 */
#ifndef WAVEKEY_CIPHER_H
#define WAVEKEY_CIPHER_H

#include <mbedtls/aes.h>

#include "ghash.h"

enum { WK_CIPHER_HEADER_LENGTH = 8, WK_SUITES = 4 };

typedef struct {
    uint8_t number; /* the suite type of 802.11 */
    uint8_t key_length;
    uint8_t mic_length;
    bool gcm;
} wk_suite;

extern const wk_suite wk_suites[WK_SUITES];

/* Zeroed while it holds no key, and must not move while it does. */
typedef struct {
    const wk_suite *suite;
    mbedtls_aes_context aes;
    wk_ghash_key ghash;
} wk_cipher;

bool wk_cipher_set_key(wk_cipher *cipher, const wk_suite *suite, const uint8_t *key);
void wk_cipher_wipe(wk_cipher *cipher);
/* An accelerator keeps the last key that it used. wk_cipher_wipe includes this. */
void wk_cipher_wipe_hardware(void);

/* Where the body starts; 0 unless the frame is Protected and holds both headers. */
size_t wk_body_offset(const uint8_t *frame, size_t length);

/*
 * Each writes the whole new frame to `out`, which must not overlap `frame`, and returns its
 * length: sealing appends the MIC, opening strips it. Both keep the cipher header. 0 is failure.
 */
size_t wk_seal(wk_cipher *cipher, const uint8_t *frame, size_t length, uint8_t *out);
size_t wk_open(wk_cipher *cipher, const uint8_t *frame, size_t length, uint8_t *out);

#endif
