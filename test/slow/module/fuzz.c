/*
 * A libFuzzer target for all that the core parses: link bytes, SPI transfers and frames from the
 * air. An input is a run of steps: an operation, a length and a payload. Most operations wrap the
 * payload in a good packet, since mutation alone would never get past the CRC.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "../../../boards/module/linux/radiotap.h"
#include "internal.h"
#include "spi.h"

enum { RAW, PACKET, COMMAND, TRANSMIT, HEAR, JOIN, SENT, WAIT, BUSY, DRAIN, SPI, RADIOTAP, STEPS };
enum { SLOTS = 4, WINDOW = 4, MAX_PAYLOAD = 4160 };

static const uint8_t own[WK_ADDRESS_LENGTH] = {2, 0, 0, 0, 0, 1};
static wk_module module;
static wk_decoder listener;
static uint32_t clock_ms;
static bool busy, expect_damage;
static unsigned long totals[WK_COUNTERS];

static uint32_t now(void)
{
    return clock_ms;
}

static wk_result tune(uint8_t channel, const char *country)
{
    assert(channel == 1 || channel == 6);
    assert(strlen(country) == 0 || strlen(country) == 2);
    return country[0] == 'X' ? WK_FAILED : WK_OK;
}

static bool ready(void)
{
    return !busy;
}

static bool select_rate(uint8_t rate, uint8_t tries)
{
    assert(rate == 0 || rate == 2 || rate == WK_RATE_HT);
    return tries != 0xff;
}

static bool radiate(uint32_t ticket, const uint8_t *frame, size_t length)
{
    assert(!busy && length >= WK_BASIC_HEADER_LENGTH && length <= WK_MAX_FRAME);
    assert(memcmp(frame + WK_ADDRESS_2, own, sizeof own) == 0);
    return ticket % 7 != 0;
}

static void say(uint8_t type, uint32_t session, uint32_t sequence, const uint8_t *body,
                size_t length)
{
    static uint8_t wire[2 * MAX_PAYLOAD];
    wk_encoder encoder = {.ring = wire, .size = sizeof wire};
    assert(wk_encode(&encoder, &(wk_packet){type, session, sequence, body, length}, NULL, 0, 0));
    wk_input(&module, wire, encoder.used);
}

static void command(const uint8_t *body, size_t length)
{
    say(WK_COMMAND, module.session.id, module.session.last_command + 1, body, length);
}

/* A session that is tuned, with a key of each suite under generation 1. */
static void join(void)
{
    say(WK_OPEN, module.next_session, 0, &(uint8_t){1}, 1);
    command((uint8_t[11]){2, 6}, 11);
    for (uint8_t slot = 0; slot < SLOTS; slot++) {
        const wk_suite *suite = &wk_suites[slot];
        uint8_t key_set[49] = {3, slot, 1, [6] = suite->number, WK_WORK_BOTH, slot, slot & 1};
        key_set[16] = suite->key_length;
        command(key_set, sizeof key_set);
    }
}

/* Whatever went in, the output is whole packets. */
static void drain(size_t wanted)
{
    static uint8_t bytes[WK_MIN_OUTPUT];
    size_t length = wk_output_peek(&module, bytes, wk_min(wanted, sizeof bytes));
    wk_output_consume(&module, length);
    const uint8_t *at = bytes;
    wk_packet packet;
    for (wk_decoded got; (got = wk_decode(&listener, &at, bytes + length, &packet));) {
        assert(expect_damage || listener.overflowed ||
               (got == WK_DECODE_PACKET && packet.type >= WK_INFO && packet.type <= WK_RECEIVE));
        wk_decoder_clear(&listener);
    }
}

static void transfer(uint8_t variant, const uint8_t *payload, size_t length)
{
    static wk_spi spi;
    wk_spi_arm(&module, &spi);
    memcpy(spi.mosi, payload, wk_min(length, sizeof spi.mosi));
    if (variant & 1) {
        memcpy(spi.mosi, "WH", 2);
        wk_put16(spi.mosi + 6, wk_get16(spi.mosi + 2) ^ wk_get16(spi.mosi + 4) ^ 0xffff);
    }
    wk_spi_complete(&module, &spi, length);
    expect_damage = true; /* the listener has missed those bytes */
}

static void transmit(uint8_t variant, const uint8_t *frame, size_t length)
{
    static uint8_t body[WK_REQUEST_FIELDS + MAX_PAYLOAD];
    memcpy(body, (uint8_t[6]){variant & 1, variant >> 1 & 3, 1}, 6);
    wk_put16(body + 6, length);
    if (length >= 2 && (frame[length - 1] & 1)) {
        body[0] |= WK_REQUEST_RATE;
        wk_put16(body + 6, length - 2);
    }
    memcpy(body + WK_REQUEST_FIELDS, frame, length);
    if (length >= WK_BASIC_HEADER_LENGTH && variant < 16)
        memcpy(body + WK_REQUEST_FIELDS + WK_ADDRESS_2, own, sizeof own);
    say(WK_TRANSMIT, module.session.id, module.session.accepted + 1 + (variant >> 3 & 1), body,
        WK_REQUEST_FIELDS + length);
}

/* Odd variants come from a peer that holds one of the keys. */
static void hear(uint8_t variant, const uint8_t *frame, size_t length)
{
    static uint8_t sealed[MAX_PAYLOAD + WK_BLOCK];
    wk_cipher *cipher = &module.session.slots[variant >> 1 & 3].cipher;
    if ((variant & 1) && cipher->suite)
        wk_heard(&module, sealed, wk_seal(cipher, frame, length, sealed), 6, -40);
    else
        wk_heard(&module, frame, length, 6, -40);
}

static void step(uint8_t operation, uint8_t variant, uint8_t *payload, size_t length)
{
    radiotap_frame parsed;
    switch (operation) {
    case RAW:
        wk_input(&module, payload, length);
        break;
    case PACKET:
        if (length > 0)
            say(variant & 7, module.session.id + (variant >> 3), payload[0], payload + 1,
                length - 1);
        break;
    case COMMAND:
        command(payload, length);
        break;
    case TRANSMIT:
        transmit(variant, payload, length);
        break;
    case HEAR:
        hear(variant, payload, length);
        break;
    case JOIN:
        join();
        break;
    case SENT:
        wk_sent(&module, module.last_ticket - variant / 2, variant & 1);
        break;
    case WAIT:
        clock_ms += 1u << variant % 16;
        break;
    case BUSY:
        busy = variant & 1;
        break;
    case DRAIN:
        drain((size_t)1 << variant);
        break;
    case SPI:
        transfer(variant, payload, length);
        break;
    case RADIOTAP:
        if (radiotap_parse(payload, length, &parsed))
            wk_heard(&module, parsed.frame, parsed.length, 6, parsed.signal);
        break;
    }
}

/* Shows how far the inputs got. */
static void print_totals(void)
{
    printf("%lu bad packets, %lu frames encrypted, %lu decrypted, %lu dropped",
           totals[WK_COUNT_BAD_PACKETS], totals[WK_COUNT_ENCRYPTED], totals[WK_COUNT_DECRYPTED],
           totals[WK_COUNT_RECEIVE_DROPS]);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    return atexit(print_totals);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t channels[] = {1, 6}, rates[] = {2, WK_RATE_HT};
    static uint8_t output[WK_MIN_OUTPUT];
    wk_config config = {
        .radio = {now, tune, ready, radiate},
        .boot_id = UINT32_MAX,
        .slots = SLOTS,
        .window = WINDOW,
        .max_frame_length = WK_MAX_FRAME,
        .channels = channels,
        .channel_count = sizeof channels,
        .rates = rates,
        .rate_count = sizeof rates,
        .select_rate = select_rate,
        .firmware = "fuzz",
        .output = output,
        .output_size = sizeof output,
    };
    memcpy(config.address, own, sizeof own);
    clock_ms = UINT32_MAX - 100;
    busy = expect_damage = false;
    wk_decoder_clear(&listener);
    assert(wk_start(&module, &config));

    for (size_t at = 0; at + 2 <= size;) {
        uint8_t code = data[at], count = data[at + 1];
        at += 2;
        /* High counts stand for long payloads, padded, so that short inputs reach the limits. */
        size_t length = count < 192 ? count : (count - 191u) * 65 - code % 64;
        size_t given = wk_min(wk_min(length, count < 192 ? length : 64), size - at);
        uint8_t *payload = calloc(length, 1);
        memcpy(payload, data + at, given);
        at += given;
        step(code % STEPS, code / STEPS, payload, length);
        free(payload);

        wk_run(&module);
        const wk_session *session = &module.session;
        assert(session->reported <= session->finished && session->finished <= session->dequeued);
        assert(session->dequeued <= session->accepted);
        assert(session->accepted - session->finished <= WINDOW);
        assert(wk_output_pending(&module) <= sizeof output);
    }
    drain(sizeof output);
    wk_stop(&module);
    for (size_t i = 0; i < WK_COUNTERS; i++)
        totals[i] += module.counters[i];
    return 0;
}
