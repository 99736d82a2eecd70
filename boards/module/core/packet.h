/* Link framing: COBS around a header, a body and a CRC-32. */
#ifndef WAVEKEY_PACKET_H
#define WAVEKEY_PACKET_H

#include "bytes.h"
#include "capacity.h"

typedef struct {
    uint8_t type;
    uint32_t session;
    uint32_t sequence;
    const uint8_t *body;
    size_t length;
} wk_packet;

/* Starts zeroed. */
typedef struct {
    size_t length;
    uint8_t code; /* of the current block; 0 between packets */
    uint8_t left; /* bytes that the block still lacks */
    bool overflowed;
    /* Puts the frame of a TRANSMIT on a word boundary, where it is quick to copy. */
    _Alignas(4) uint8_t padding[3];
    uint8_t bytes[WK_MAX_PACKET];
} wk_decoder;

typedef enum { WK_DECODE_MORE, WK_DECODE_PACKET, WK_DECODE_BAD } wk_decoded;

/*
 * Advances `*at` to the end of the next piece, or to `end`. After a packet or a bad piece, call
 * wk_decoder_clear; `packet` is valid until then.
 */
wk_decoded wk_decode(wk_decoder *decoder, const uint8_t **at, const uint8_t *end,
                     wk_packet *packet);
void wk_decoder_clear(wk_decoder *decoder);

/* A ring of encoded bytes. */
typedef struct {
    uint8_t *ring;
    size_t size;
    size_t first;
    size_t used;
} wk_encoder;

/* Whether `reserve` bytes would stay free after a packet with a body of `length`. */
bool wk_encoder_fits(const wk_encoder *encoder, size_t length, size_t reserve);

/*
 * Appends a packet whose body is `packet->body` and then `tail`. Returns false, and appends
 * nothing, unless `reserve` bytes would stay free.
 */
bool wk_encode(wk_encoder *encoder, const wk_packet *packet, const uint8_t *tail,
               size_t tail_length, size_t reserve);
size_t wk_encoder_peek(const wk_encoder *encoder, uint8_t *bytes, size_t capacity);
void wk_encoder_consume(wk_encoder *encoder, size_t length);

#endif
