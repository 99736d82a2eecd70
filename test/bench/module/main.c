/* Prints one figure a line: a dotted name, and a number. module.ts reads them. */
#include <assert.h>
#include <stdio.h>

#include "bench.h"

enum { ROUNDS = 32, SHORT_BODY = 64 };

static _Alignas(4) uint8_t frame[WK_MAX_FRAME], other[WK_MAX_FRAME], wire[WK_SPI_TRANSFER];
static uint64_t mark;

/* The mean since the last report. */
static void report(const char *group, const char *name)
{
    printf("%s.%s %lu\n", group, name, (uint32_t)((spent - mark) / ROUNDS));
    mark = spent;
}

static void measure_link(const char *name, bool zeros)
{
    begin(NULL, WK_MAX_INBOX);
    for (int i = 0; i < ROUNDS; i++) {
        static const uint8_t fields[WK_RECEIVE_FIELDS];
        const wk_packet packet = {WK_RECEIVE, 1, 1, fields, sizeof fields};
        size_t length = make_frame(frame, false, BODY, zeros);
        COUNTED(wk_encode(&module.output, &packet, frame, length, 0));
        assert(wk_output_pending(&module) > length);
        wk_output_consume(&module, WK_MAX_INBOX);
    }
    report("encode", name);

    for (int i = 0; i < ROUNDS; i++) {
        size_t length = make_transmit(wire, frame, make_frame(frame, true, BODY, zeros), false);
        const uint8_t *at = wire;
        wk_packet packet;
        wk_decoded decoded;
        COUNTED(decoded = wk_decode(&module.input, &at, wire + length, &packet));
        assert(decoded == WK_DECODE_PACKET);
        COUNTED(wk_decoder_clear(&module.input));
    }
    report("decode", name);
}

static void measure_cipher(const char *name, const wk_suite *suite)
{
    begin(suite, WK_MAX_INBOX);
    wk_cipher *cipher = &module.session.slots[0].cipher;
    size_t length = 0;
    aes_blocks = aes_calls = 0;
    for (int i = 0; i < ROUNDS; i++) {
        length = make_frame(frame, true, BODY, false);
        COUNTED(length = wk_seal(cipher, frame, length, other));
    }
    report("seal", name);
    printf("aesBlocks.%s %lu\naesCalls.%s %lu\n", name, aes_blocks / ROUNDS, name,
           aes_calls / ROUNDS);
    for (int i = 0; i < ROUNDS; i++) {
        size_t opened;
        COUNTED(opened = wk_open(cipher, other, length, frame));
        assert(opened == HEADERS + BODY);
    }
    report("open", name);
}

static void measure_drop(void)
{
    begin(&wk_suites[1], WK_MAX_INBOX);
    size_t length = make_heard_frame(frame, BODY);
    for (bool kept = true; kept; wk_run(&module))
        kept = wk_heard(&module, frame, length, 6, -40);
    for (int i = 0; i < ROUNDS; i++)
        COUNTED((wk_heard(&module, frame, length, 6, -40), wk_run(&module)));
    assert(module.counters[WK_COUNT_RECEIVE_DROPS] == 1 + ROUNDS);
    report("drop", "gcmp");
}

static void transfer(const uint8_t *bytes, size_t length)
{
    size_t clocked = host_clock(bytes, length);
    COUNTED(wk_spi_advance(&module, &spi_link, clocked, start_transfer));
}

/* All that the core does for a frame between SPI and the radio, one frame to a transfer. */
static void measure_path(const char *name, const wk_suite *suite, size_t body)
{
    begin(suite, WK_MAX_INBOX);
    for (int i = 0; i < ROUNDS; i++) {
        transfer(wire, make_transmit(wire, frame, make_frame(frame, true, body, false), suite));
        COUNTED((wk_sent(&module, seen.last_ticket, WK_TX_SENT), wk_run(&module)));
    }
    assert(seen.aired == ROUNDS);
    report(body == BODY ? "sendLong" : "sendShort", name);

    size_t length = make_heard_frame(frame, body);
    for (int i = 0; i < ROUNDS; i++) {
        COUNTED((wk_heard(&module, frame, length, 6, -40), wk_run(&module)));
        transfer(wire, 0);
    }
    assert(seen.data >= ROUNDS - 4);
    report(body == BODY ? "receiveLong" : "receiveShort", name);
}

int main(void)
{
    static const char *const names[] = {"plain", "ccmp", "gcmp"};
    const wk_suite *const suites[] = {NULL, &wk_suites[0], &wk_suites[1]};
    printf("length.long %d\nlength.short %d\n", HEADERS + BODY, HEADERS + SHORT_BODY);
    measure_link("random", false);
    measure_link("zeros", true);
    measure_drop();
    for (size_t i = 0; i < 3; i++) {
        if (suites[i])
            measure_cipher(names[i], suites[i]);
        measure_path(names[i], suites[i], BODY);
        measure_path(names[i], suites[i], SHORT_BODY);
    }
#ifdef OVERLOAD
    measure_overload("spi.ccmp", suites[1], true);
    measure_overload("spi.gcmp", suites[2], true);
    measure_overload("uart.gcmp", suites[2], false);
#endif
    return 0;
}
