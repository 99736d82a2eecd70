/*
 * The ESP32 port's loop, while the air offers full-sized frames at a steady rate. Beside them go
 * management frames and commands. What the Wi-Fi driver spends on a frame is not known, and left out.
 */
#include <assert.h>
#include <stdio.h>

#include "bench.h"

enum { SPI_HERTZ = 30 * 1000 * 1000, SPI_TURNAROUND = HERTZ / 10000, UART_BYTES_PER_SECOND = 92160 };
enum { UART_OUTPUT = WK_MIN_OUTPUT, UART_CHUNK = 1024, CHORES = 20, BEACON_LENGTH = 200 };

typedef struct {
    uint32_t per_second; /* data frames that reached the host */
    uint32_t management_offered, management_passed;
    uint64_t slowest_reply;
} outcome;

static uint8_t command[WK_SPI_TRANSFER];
static size_t command_length, clocked;
static uint64_t link_free;

static void serve_spi(void)
{
    if (clocked > 0)
        COUNTED(wk_spi_advance(&module, &spi_link, clocked, start_transfer));
    clocked = 0;
    if (command_length == 0 && wk_output_pending(&module) == 0)
        return;
    clocked = host_clock(command, command_length);
    command_length = 0;
    link_free = spent + SPI_TURNAROUND + 8ull * clocked * HERTZ / SPI_HERTZ;
}

static void serve_uart(void)
{
    static uint8_t bytes[UART_CHUNK];
    size_t length;
    COUNTED(wk_input(&module, command, command_length));
    command_length = 0;
    COUNTED(wk_output_consume(&module, length = wk_output_peek(&module, bytes, sizeof bytes)));
    host_read(bytes, length);
    link_free = spent + (uint64_t)length * HERTZ / UART_BYTES_PER_SECOND;
}

static uint64_t earlier(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static outcome offer(const wk_suite *suite, bool over_spi, uint32_t per_second)
{
    static _Alignas(4) uint8_t frame[WK_MAX_FRAME], beacon[WK_MAX_FRAME];
    begin(suite, over_spi ? WK_MAX_INBOX : UART_OUTPUT);
    size_t length = make_heard_frame(frame, BODY);
    make_frame(beacon, false, BEACON_LENGTH, false);
    wk_put16(beacon, 0x80);

    /* The buffers fill in the first quarter, and the management frames drain in the last. */
    const uint64_t span = over_spi ? HERTZ / 5 : 4ull * HERTZ, start = spent;
    uint64_t next_frame = start, next_chore = start + span / 4, asked = 0, counting_since = 0;
    uint32_t commands = 0, data_before = 0;
    outcome result = {0};
    link_free = command_length = clocked = 0;
    while (spent < start + span) {
        for (; next_frame <= spent; next_frame += HERTZ / per_second) {
            COUNTED(wk_heard(&module, frame, length, 6, -40));
            assert(spent < start + 2 * span);
        }
        if (spent >= next_chore && result.management_offered < CHORES) {
            if (result.management_offered++ == 0)
                counting_since = spent, data_before = seen.data;
            COUNTED(wk_heard(&module, beacon, BEACON_LENGTH, 6, -40));
            next_chore += span / 2 / CHORES;
            if (seen.replies == commands) {
                command_length = make_command(command, &(uint8_t){1}, 1);
                commands++, asked = spent;
            }
        }
        uint32_t wait;
        COUNTED(wait = wk_run(&module));
        if (seen.replies < commands && spent - asked > result.slowest_reply)
            result.slowest_reply = spent - asked;
        if (spent >= link_free)
            over_spi ? serve_spi() : serve_uart();
        else if (wait > 0)
            spent = earlier(link_free, next_frame > spent ? next_frame : spent);
        if (wait > 0 && spent >= link_free && wk_output_pending(&module) == 0 && clocked == 0)
            spent = earlier(next_frame > spent ? next_frame : spent, spent + HERTZ / 1000);
    }
    assert(seen.decrypted == (suite ? seen.data : 0));
    result.per_second = (uint32_t)((uint64_t)(seen.data - data_before) * HERTZ / (spent - counting_since));
    result.management_passed = seen.management;
    return result;
}

void measure_overload(const char *name, const wk_suite *suite, bool over_spi)
{
    /* The load rises until the module falls well behind it. */
    uint32_t best = 0;
    for (uint32_t load = over_spi ? 800 : 40; best == 0 || load < 2 * best; load += load / 3) {
        uint32_t passed = offer(suite, over_spi, load).per_second;
        assert(passed > 0);
        best = passed > best ? passed : best;
    }
    outcome flooded = offer(suite, over_spi, 3 * best);
    printf("overload.%s.best %lu\n", name, best);
    printf("overload.%s.flooded %lu\n", name, flooded.per_second);
    printf("overload.%s.managementLost %lu\n", name,
           flooded.management_offered - flooded.management_passed);
    printf("overload.%s.slowestReplyUs %lu\n", name,
           (uint32_t)(flooded.slowest_reply / (HERTZ / 1000000)));
}
