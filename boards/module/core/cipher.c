#include "cipher.h"

#include "frame.h"

enum { MAX_AAD_LENGTH = 30, PN_LENGTH = 6, CCM_START = 3 * WK_BLOCK };
/* Each call to an accelerator has a cost of its own, so a full-sized packet takes just one. */
enum { CBC_CHUNK = 100 * WK_BLOCK };

const wk_suite wk_suites[WK_SUITES] = {
    {.number = 4, .key_length = 16, .mic_length = 8, .gcm = false},
    {.number = 8, .key_length = 16, .mic_length = 16, .gcm = true},
    {.number = 9, .key_length = 32, .mic_length = 16, .gcm = true},
    {.number = 10, .key_length = 32, .mic_length = 16, .gcm = false},
};

/* What a frame's headers put into the cipher. */
typedef struct {
    uint8_t aad[MAX_AAD_LENGTH];
    size_t aad_length;
    /* The counter block that masks the MIC. The body takes the ones after it. */
    uint8_t counter[WK_BLOCK];
} binding;

static void put_big_endian16(uint8_t *at, size_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

/* The AAD leaves out what a retransmission may change. Returns the frame's priority. */
static uint8_t build_aad(const uint8_t *frame, binding *bound)
{
    uint8_t *aad = bound->aad;
    aad[0] = wk_is_data(frame) ? frame[0] & 0x8f : frame[0];
    aad[1] = frame[1] & (uint8_t) ~(WK_FLAG_RETRY | WK_FLAG_POWER_SAVE | WK_FLAG_MORE_DATA);
    memcpy(aad + 2, frame + WK_ADDRESS_1, 3 * WK_ADDRESS_LENGTH);
    wk_put16(aad + 20, frame[WK_SEQUENCE_CONTROL] & 0x0f);
    size_t length = 22;

    if (wk_has_four_addresses(frame)) {
        memcpy(aad + length, frame + WK_BASIC_HEADER_LENGTH, WK_ADDRESS_LENGTH);
        length += WK_ADDRESS_LENGTH;
    }
    uint8_t priority = 0;
    if (wk_is_qos_data(frame)) {
        priority = wk_tid(frame);
        aad[1] &= (uint8_t)~WK_FLAG_ORDER;
        wk_put16(aad + length, priority);
        length += 2;
    }
    bound->aad_length = length;
    return priority;
}

static binding bind_headers(const wk_suite *suite, const uint8_t *frame, size_t body)
{
    binding bound = {0};
    uint8_t priority = build_aad(frame, &bound);
    uint8_t *nonce = bound.counter;
    if (suite->gcm) {
        bound.counter[WK_BLOCK - 1] = 1;
    } else {
        *nonce++ = 1; /* lengths take two bytes */
        *nonce++ = priority | (wk_is_management(frame) ? 0x10 : 0);
    }
    const uint8_t *iv = frame + body - WK_CIPHER_HEADER_LENGTH;
    const uint8_t pn[PN_LENGTH] = {iv[7], iv[6], iv[5], iv[4], iv[1], iv[0]};
    memcpy(nonce, frame + WK_ADDRESS_2, WK_ADDRESS_LENGTH);
    memcpy(nonce + WK_ADDRESS_LENGTH, pn, sizeof pn);
    return bound;
}

/* RFC 3610, 2.2. The first block, the AAD's length and any AAD of 802.11 make three blocks. */
static bool ccm_digest(wk_cipher *cipher, const binding *bound, const uint8_t *plaintext,
                       size_t length, uint8_t digest[WK_BLOCK])
{
    _Alignas(4) uint8_t chunk[CBC_CHUNK];
    memcpy(chunk, bound->counter, WK_BLOCK);
    chunk[0] |= (uint8_t)(0x40 | (cipher->suite->mic_length - 2) / 2 << 3);
    put_big_endian16(chunk + WK_BLOCK - 2, length);
    put_big_endian16(chunk + WK_BLOCK, bound->aad_length);
    memcpy(chunk + WK_BLOCK + 2, bound->aad, MAX_AAD_LENGTH);

    memset(digest, 0, WK_BLOCK);
    for (size_t filled = CCM_START; filled > 0 || length > 0; filled = 0) {
        size_t take = wk_min(sizeof chunk - filled, length), padding = -take % WK_BLOCK;
        wk_copy(chunk + filled, plaintext, take);
        memset(chunk + filled + take, 0, padding);
        filled += take + padding;
        if (mbedtls_aes_crypt_cbc(&cipher->aes, MBEDTLS_AES_ENCRYPT, filled, digest, chunk, chunk))
            return false;
        plaintext += take;
        length -= take;
    }
    return true;
}

/* NIST SP 800-38D, 7.1. */
static void gcm_digest(const wk_cipher *cipher, const binding *bound, const uint8_t *ciphertext,
                       size_t length, uint8_t digest[WK_BLOCK])
{
    uint8_t bit_lengths[WK_BLOCK] = {0};
    put_big_endian16(bit_lengths + 6, bound->aad_length * 8);
    put_big_endian16(bit_lengths + 12, length * 8 >> 16);
    put_big_endian16(bit_lengths + 14, length * 8);
    wk_ghash hash;
    wk_ghash_start(&hash, &cipher->ghash);
    wk_ghash_update(&hash, bound->aad, bound->aad_length);
    wk_ghash_update(&hash, ciphertext, length);
    wk_ghash_update(&hash, bit_lengths, sizeof bit_lengths);
    wk_ghash_finish(&hash, digest);
}

/* Copies the headers, turns the `length` bytes of the body over, and computes the MIC. */
static bool transform(wk_cipher *cipher, bool sealing, const uint8_t *frame, size_t body,
                      size_t length, uint8_t *out, uint8_t mic[WK_BLOCK])
{
    const binding bound = bind_headers(cipher->suite, frame, body);
    const uint8_t *plaintext = (sealing ? frame : out) + body;
    const uint8_t *ciphertext = (sealing ? out : frame) + body;
    uint8_t counter[WK_BLOCK], stream[WK_BLOCK], mask[WK_BLOCK];
    size_t offset = 0;

    memcpy(out, frame, body);
    memcpy(counter, bound.counter, WK_BLOCK);
    counter[WK_BLOCK - 1]++;
    mbedtls_aes_context *aes = &cipher->aes;
    if (length > 0 &&
        mbedtls_aes_crypt_ctr(aes, length, &offset, counter, stream, frame + body, out + body))
        return false;

    if (cipher->suite->gcm)
        gcm_digest(cipher, &bound, ciphertext, length, mic);
    else if (!ccm_digest(cipher, &bound, plaintext, length, mic))
        return false;
    if (mbedtls_aes_crypt_ecb(aes, MBEDTLS_AES_ENCRYPT, bound.counter, mask))
        return false;
    for (size_t i = 0; i < WK_BLOCK; i++)
        mic[i] ^= mask[i];
    /* With the MIC, GCM's mask would give the hash key away. */
    wk_wipe(mask, sizeof mask);
    return true;
}

bool wk_cipher_set_key(wk_cipher *cipher, const wk_suite *suite, const uint8_t *key)
{
    cipher->suite = suite;
    mbedtls_aes_init(&cipher->aes);
    if (mbedtls_aes_setkey_enc(&cipher->aes, key, suite->key_length * 8u))
        return false;
    if (!suite->gcm)
        return true;
    uint8_t subkey[WK_BLOCK] = {0};
    bool ok = mbedtls_aes_crypt_ecb(&cipher->aes, MBEDTLS_AES_ENCRYPT, subkey, subkey) == 0;
    wk_ghash_set_key(&cipher->ghash, subkey);
    wk_wipe(subkey, sizeof subkey);
    return ok;
}

/* One block under the longest key overwrites every key register. */
void wk_cipher_wipe_hardware(void)
{
    static const uint8_t blank_key[32];
    uint8_t block[WK_BLOCK] = {0};
    mbedtls_aes_context aes;
    mbedtls_aes_init(&aes);
    if (mbedtls_aes_setkey_enc(&aes, blank_key, 8 * sizeof blank_key) == 0)
        mbedtls_aes_crypt_ecb(&aes, MBEDTLS_AES_ENCRYPT, block, block);
    mbedtls_aes_free(&aes);
}

void wk_cipher_wipe(wk_cipher *cipher)
{
    if (cipher->suite) {
        mbedtls_aes_free(&cipher->aes);
        wk_cipher_wipe_hardware();
    }
    wk_wipe(cipher, sizeof *cipher);
}

size_t wk_body_offset(const uint8_t *frame, size_t length)
{
    size_t header = wk_header_length(frame, length);
    if (header == 0 || !(frame[1] & WK_FLAG_PROTECTED) || length - header < WK_CIPHER_HEADER_LENGTH)
        return 0;
    return header + WK_CIPHER_HEADER_LENGTH;
}

size_t wk_seal(wk_cipher *cipher, const uint8_t *frame, size_t length, uint8_t *out)
{
    size_t body = wk_body_offset(frame, length);
    uint8_t mic[WK_BLOCK];
    if (body == 0 || !transform(cipher, true, frame, body, length - body, out, mic))
        return 0;
    memcpy(out + length, mic, cipher->suite->mic_length);
    return length + cipher->suite->mic_length;
}

size_t wk_open(wk_cipher *cipher, const uint8_t *frame, size_t length, uint8_t *out)
{
    size_t body = wk_body_offset(frame, length), mic_length = cipher->suite->mic_length;
    if (body == 0 || length - body < mic_length)
        return 0;
    size_t end = length - mic_length;
    uint8_t mic[WK_BLOCK];
    if (!transform(cipher, false, frame, body, end - body, out, mic))
        return 0;

    /* volatile keeps the compiler from leaving at the first difference. */
    volatile uint8_t difference = 0;
    for (size_t i = 0; i < mic_length; i++)
        difference = difference | (mic[i] ^ frame[end + i]);
    wk_wipe(mic, sizeof mic);
    return difference == 0 ? end : 0;
}
