#include "packet.h"

#include <mbedtls/platform_util.h>

enum { HEADER_LENGTH = 9, CRC_LENGTH = 4, FULL_BLOCK = 255 };

/* Continues the CRC-32 `crc`, which starts at 0. */
static uint32_t checksum(uint32_t crc, const uint8_t *bytes, size_t length)
{
    static const uint32_t by_nibble[16] = {
        0x00000000, 0x1db71064, 0x3b6e20c8, 0x26d930ac, 0x76dc4190, 0x6b6b51f4,
        0x4db26158, 0x5005713c, 0xedb88320, 0xf00f9344, 0xd6d6a3e8, 0xcb61b38c,
        0x9b64c2b0, 0x86d3d2d4, 0xa00ae278, 0xbdbdf21c,
    };
    crc = ~crc;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ by_nibble[crc & 15];
        crc = crc >> 4 ^ by_nibble[crc & 15];
    }
    return ~crc;
}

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
    if (checksum(0, bytes, covered) != wk_get32(bytes + covered))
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

wk_decoded wk_decode(wk_decoder *decoder, const uint8_t **at, const uint8_t *end,
                     wk_packet *packet)
{
    while (*at < end) {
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
    mbedtls_platform_zeroize(decoder->bytes, decoder->length);
    decoder->length = 0;
    decoder->code = 0;
    decoder->left = 0;
    decoder->overflowed = false;
}

/* Takes the next free byte of the ring. */
static uint8_t *claim(wk_encoder *encoder)
{
    size_t at = encoder->first + encoder->used++;
    return &encoder->ring[at < encoder->size ? at : at - encoder->size];
}

static uint8_t *open_block(wk_encoder *encoder)
{
    uint8_t *code = claim(encoder);
    *code = 1;
    return code;
}

/* Adds bytes to the block whose code is at `code`, and returns the block that is open after. */
static uint8_t *stuff(wk_encoder *encoder, uint8_t *code, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] != 0)
            *claim(encoder) = bytes[i];
        if (bytes[i] == 0 || ++*code == FULL_BLOCK)
            code = open_block(encoder);
    }
    return code;
}

bool wk_encode(wk_encoder *encoder, const wk_packet *packet, const uint8_t *tail,
               size_t tail_length, size_t reserve)
{
    size_t plain = HEADER_LENGTH + packet->length + tail_length + CRC_LENGTH;
    size_t codes = plain / (FULL_BLOCK - 1) + 1, zeros = 2;
    if (encoder->size - encoder->used < plain + codes + zeros + reserve)
        return false;

    uint8_t header[HEADER_LENGTH] = {packet->type}, trailer[CRC_LENGTH];
    wk_put32(header + 1, packet->session);
    wk_put32(header + 5, packet->sequence);
    uint32_t crc = checksum(0, header, sizeof header);
    crc = checksum(crc, packet->body, packet->length);
    wk_put32(trailer, checksum(crc, tail, tail_length));

    if (encoder->used == 0)
        *claim(encoder) = 0;
    uint8_t *code = stuff(encoder, open_block(encoder), header, sizeof header);
    code = stuff(encoder, code, packet->body, packet->length);
    code = stuff(encoder, code, tail, tail_length);
    stuff(encoder, code, trailer, sizeof trailer);
    *claim(encoder) = 0;
    return true;
}

size_t wk_encoder_peek(const wk_encoder *encoder, uint8_t *bytes, size_t capacity)
{
    size_t length = wk_min(encoder->used, capacity);
    size_t before_wrap = wk_min(length, encoder->size - encoder->first);
    memcpy(bytes, encoder->ring + encoder->first, before_wrap);
    memcpy(bytes + before_wrap, encoder->ring, length - before_wrap);
    return length;
}

void wk_encoder_consume(wk_encoder *encoder, size_t length)
{
    length = wk_min(length, encoder->used);
    encoder->first = (encoder->first + length) % encoder->size;
    encoder->used -= length;
}
