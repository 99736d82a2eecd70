#include "packet.h"

#include "crc.h"

enum { HEADER_LENGTH = 9, CRC_LENGTH = 4, FULL_BLOCK = 255 };

static void keep(wk_decoder *decoder, uint8_t byte)
{
    if (decoder->length < sizeof decoder->bytes)
        decoder->bytes[decoder->length++] = byte;
    else
        decoder->overflowed = true;
}

static wk_decoded parse(const wk_decoder *decoder, wk_packet *packet)
{
    if (decoder->left > 0 || decoder->overflowed || decoder->length < HEADER_LENGTH + CRC_LENGTH)
        return WK_DECODE_BAD;
    const uint8_t *bytes = decoder->bytes;
    size_t covered = decoder->length - CRC_LENGTH;
    if (wk_crc32(0, bytes, covered) != wk_get32(bytes + covered))
        return WK_DECODE_BAD;
    *packet = (wk_packet){
        .type = bytes[0],
        .session = wk_get32(bytes + 1),
        .sequence = wk_get32(bytes + 5),
        .body = bytes + HEADER_LENGTH,
        .length = covered - HEADER_LENGTH,
    };
    return WK_DECODE_PACKET;
}

/*
 * Most of a packet decodes byte for byte, each code standing for a zero. This does that much, and
 * leaves the rest to wk_decode: the first code, full blocks' codes, the end and overflow.
 */
static size_t decode_run(wk_decoder *decoder, const uint8_t *in, size_t length)
{
    length = wk_min(length, sizeof decoder->bytes - decoder->length);
    if (decoder->code == 0 || decoder->code == FULL_BLOCK)
        length = wk_min(length, decoder->left);
    uint8_t *start = decoder->bytes + decoder->length, *out = start;
    size_t until_code = decoder->left + 1u;
#pragma GCC unroll 8
    for (const uint8_t *end = in + length; in != end; in++, out++) {
        size_t byte = *in;
        if (byte == 0)
            break;
        *out = (uint8_t)byte;
        if (--until_code == 0) {
            *out = 0;
            if (byte == FULL_BLOCK) {
                until_code = 1;
                break;
            }
            until_code = byte;
        }
    }
    decoder->left = (uint8_t)(until_code - 1);
    decoder->length += (size_t)(out - start);
    return (size_t)(out - start);
}

wk_decoded wk_decode(wk_decoder *decoder, const uint8_t **at, const uint8_t *end,
                     wk_packet *packet)
{
    while ((*at += decode_run(decoder, *at, (size_t)(end - *at))) < end) {
        uint8_t byte = *(*at)++;
        if (byte == 0) {
            if (decoder->code != 0)
                return parse(decoder, packet);
        } else if (decoder->left > 0) {
            keep(decoder, byte);
            decoder->left--;
        } else {
            if (decoder->code != 0 && decoder->code != FULL_BLOCK)
                keep(decoder, 0);
            decoder->code = byte;
            decoder->left = (uint8_t)(byte - 1);
        }
    }
    return WK_DECODE_MORE;
}

void wk_decoder_clear(wk_decoder *decoder)
{
    wk_wipe(decoder->bytes, decoder->length);
    decoder->length = 0;
    decoder->code = 0;
    decoder->left = 0;
    decoder->overflowed = false;
}

/* Where in the ring the next byte goes. */
static size_t end_of(const wk_encoder *encoder)
{
    size_t at = encoder->first + encoder->used;
    return at < encoder->size ? at : at - encoder->size;
}

static uint8_t *append(wk_encoder *encoder, uint8_t byte)
{
    uint8_t *at = &encoder->ring[end_of(encoder)];
    encoder->used++;
    *at = byte;
    return at;
}

/*
 * Adds bytes to the block whose code is at `code`, and returns the block that is open after. Each
 * zero's place takes the next code, so a run that neither fills a block nor wraps goes byte for byte.
 */
static uint8_t *stuff(wk_encoder *encoder, uint8_t *code, const uint8_t *bytes, size_t length)
{
    while (length > 0) {
        size_t at = end_of(encoder);
        size_t run = wk_min(wk_min(length, encoder->size - at), FULL_BLOCK - *code);
        uint8_t *out = encoder->ring + at;
        uintptr_t opened = (uintptr_t)out - *code; /* where the code would be, but for a wrap */
#pragma GCC unroll 8
        for (const uint8_t *end = bytes + run; bytes != end; bytes++, out++) {
            if ((*out = *bytes) == 0) {
                *code = (uint8_t)((uintptr_t)out - opened);
                code = out;
                opened = (uintptr_t)out;
            }
        }
        *code = (uint8_t)((uintptr_t)out - opened);
        encoder->used += run;
        length -= run;
        if (*code == FULL_BLOCK)
            code = append(encoder, 1);
    }
    return code;
}

bool wk_encoder_fits(const wk_encoder *encoder, size_t length, size_t reserve)
{
    size_t plain = HEADER_LENGTH + length + CRC_LENGTH;
    size_t codes = plain / (FULL_BLOCK - 1) + 1, zeros = 2;
    return encoder->size - encoder->used >= plain + codes + zeros + reserve;
}

bool wk_encode(wk_encoder *encoder, const wk_packet *packet, const uint8_t *tail,
               size_t tail_length, size_t reserve)
{
    if (!wk_encoder_fits(encoder, packet->length + tail_length, reserve))
        return false;

    uint8_t header[HEADER_LENGTH] = {packet->type}, trailer[CRC_LENGTH];
    wk_put32(header + 1, packet->session);
    wk_put32(header + 5, packet->sequence);
    uint32_t crc = wk_crc32(0, header, sizeof header);
    crc = wk_crc32(crc, packet->body, packet->length);
    wk_put32(trailer, wk_crc32(crc, tail, tail_length));

    if (encoder->used == 0)
        append(encoder, 0);
    uint8_t *code = stuff(encoder, append(encoder, 1), header, sizeof header);
    code = stuff(encoder, code, packet->body, packet->length);
    code = stuff(encoder, code, tail, tail_length);
    stuff(encoder, code, trailer, sizeof trailer);
    append(encoder, 0);
    return true;
}

size_t wk_encoder_peek(const wk_encoder *encoder, uint8_t *bytes, size_t capacity)
{
    size_t length = wk_min(encoder->used, capacity);
    size_t before_wrap = wk_min(length, encoder->size - encoder->first);
    wk_copy(bytes, encoder->ring + encoder->first, before_wrap);
    wk_copy(bytes + before_wrap, encoder->ring, length - before_wrap);
    return length;
}

void wk_encoder_consume(wk_encoder *encoder, size_t length)
{
    length = wk_min(length, encoder->used);
    encoder->first = (encoder->first + length) % encoder->size;
    encoder->used -= length;
}
