/*
 * The core with a test in place of the radio and the clock; test/support/c-module.ts drives it.
 * Standard input and output carry records: a type byte, a 32-bit length and a payload. Each record
 * from the test is answered by DONE, after all that it caused.
 *
 * Usage: port pty|stream|spi ADDRESS_HEX SLOTS WINDOW MAX_FRAME FEATURES tickets|driver
 *
 * With `driver`, frames go through core/driver_queue.h, as on an ESP32.
 */
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <termios.h>
#include <unistd.h>

#include "boot.h"
#include "driver_queue.h"
#include "spi.h"

enum { LINK = 'L', HEAR = 'H', SENT = 'S', BUSY = 'B', ADVANCE = 'T', TRANSFER = 'X' };
enum { RESTART = 'R', MEMORY = 'M', ALLOCATIONS = 'C', PATH = 'P' };
enum { STALL = 'W', AES_CALLS = 'K', FLOOD = 'F', REPORT = 'N', CHATTER = 'Z' };
enum { AIR = 'A', DATA_READY = 'Y', DONE = 'D' };
enum { RECORD_HEADER = 5, MAX_RECORD = 1 << 16 };

static const uint8_t channels[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 36};
static const uint8_t rates[] = {2, 12, 24, 108, WK_RATE_HT | 0, WK_RATE_HT | 7};
static struct {
    wk_module module;
    wk_spi_link spi;
    uint8_t accelerator_key[32];
    uint8_t input[MAX_RECORD];
    uint8_t output[1 << 16];
} memory;
static wk_module *const module = &memory.module;
static wk_config settings, config;
static wk_spi *armed;
static wk_driver_queue driver;
static wk_boot_record boot_record;
static int pty = -1;
static bool over_spi, has_driver, busy, stalled, data_ready;
static uint8_t channel, next_rate, next_tries;
static uint32_t aes_calls;
/* Starts close to its wrap, so that tests cross it. */
static uint32_t clock_ms = UINT32_MAX - 100;
static volatile uint32_t allocations;

/* AddressSanitizer sees every allocation, those inside mbedTLS too. GCC has no header for this. */
int __sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void *, size_t),
                                              void (*on_free)(const volatile void *));

static void on_malloc(const volatile void *block, size_t size)
{
    (void)block, (void)size;
    allocations++;
}

static void on_free(const volatile void *block)
{
    (void)block;
}

/* Like an accelerator's registers, memory keeps the last key used. Every frame comes this way. */
__typeof__(mbedtls_aes_crypt_ecb) __real_mbedtls_aes_crypt_ecb;

int __wrap_mbedtls_aes_crypt_ecb(mbedtls_aes_context *aes, int mode, const uint8_t *in, uint8_t *out)
{
    /* The first round keys are the key, and a shorter one leaves the last registers alone. */
    memcpy(memory.accelerator_key, aes->buf, aes->nr == 10 ? 16 : 32);
    aes_calls++;
    return __real_mbedtls_aes_crypt_ecb(aes, mode, in, out);
}

static void write_all(const void *bytes, size_t length)
{
    for (ssize_t written; length > 0; length -= written, bytes = (const char *)bytes + written)
        if ((written = write(STDOUT_FILENO, bytes, length)) < 0)
            exit(0);
}

static void read_all(void *bytes, size_t length)
{
    for (ssize_t got; length > 0; length -= got, bytes = (char *)bytes + got)
        if ((got = read(STDIN_FILENO, bytes, length)) <= 0)
            exit(0);
}

static void begin_record(uint8_t type, size_t length)
{
    uint8_t header[RECORD_HEADER] = {type};
    wk_put32(header + 1, length);
    write_all(header, sizeof header);
}

static void record(uint8_t type, const void *payload, size_t length)
{
    begin_record(type, length);
    write_all(payload, length);
}

static uint32_t now(void)
{
    return clock_ms;
}

static wk_result tune(uint8_t wanted, const char *country)
{
    if (strcmp(country, "US") == 0 && (wanted == 12 || wanted == 13))
        return WK_UNSUPPORTED;
    channel = wanted;
    return WK_OK;
}

static bool ready(void)
{
    return !busy && wk_driver_has_room(&driver);
}

static bool select_rate(uint8_t rate, uint8_t tries)
{
    if (tries != next_tries && driver.count > 0)
        return false;
    next_rate = rate;
    next_tries = tries;
    return true;
}

static bool radiate(uint32_t ticket, const uint8_t *frame, size_t length)
{
    uint8_t fields[7] = {channel, next_rate, next_tries};
    wk_put32(fields + 3, ticket);
    if (has_driver)
        wk_driver_add(&driver, ticket, frame, now());
    begin_record(AIR, sizeof fields + length);
    write_all(fields, sizeof fields);
    write_all(frame, length);
    return true;
}

static void start_transfer(wk_spi *transfer)
{
    armed = transfer;
}

/* `fate` is what esp_wifi_start does: 0 succeeds, 1 fails, 2 resets the chip. An `id` of 0 is random. */
static void boot(wk_reset_reason reason, uint8_t fate, uint32_t id)
{
    static wk_boot state;
    config = settings;
    while (wk_boot_begin(&state, &boot_record, reason, &config)) {
        wk_boot_enter(&state, "esp_wifi_start()");
        if (fate == 1)
            wk_boot_radio_failed(&state, 0x101);
        if (fate != 2)
            break;
        config = settings;
    }
    config.boot_id = id;
    if ((id == 0 && getrandom(&config.boot_id, sizeof id, 0) < 0) || !wk_start(module, &config))
        errx(1, "the core refused its configuration");
    wk_boot_end(&state);
    memset(&driver, 0, sizeof driver);
    wk_spi_advance(module, &memory.spi, 0, start_transfer);
}

static void open_pty(void)
{
    struct termios line;
    pty = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (pty < 0 || unlockpt(pty) < 0)
        err(1, "pty");
    /* Held open, so that the host can close its end without a hang-up. */
    int far_end = open(ptsname(pty), O_RDWR | O_NOCTTY);
    if (far_end < 0 || tcgetattr(far_end, &line) < 0)
        err(1, "pty");
    cfmakeraw(&line);
    tcsetattr(far_end, TCSANOW, &line);
}

/* Returns whether it made room in the output. */
static bool write_link(void)
{
    static uint8_t bytes[sizeof memory.output];
    size_t length = stalled ? 0 : wk_output_peek(module, bytes, sizeof bytes);
    if (over_spi) {
        if (data_ready != (length > 0))
            record(DATA_READY, &(bool){data_ready = length > 0}, 1);
        return false;
    }
    if (length > 0 && pty < 0) {
        record(LINK, bytes, length);
    } else if (length > 0) {
        ssize_t written = write(pty, bytes, length);
        length = written > 0 ? written : 0;
    }
    wk_output_consume(module, length);
    return length > 0;
}

static void run(void)
{
    for (bool more = true; more;) {
        wk_driver_deliver(&driver, module, now());
        more = wk_run(module) == 0;
        more |= write_link();
    }
}

/* The frame is moved to the end of an array, where reading past it trips the sanitizer. */
static void hear(const uint8_t *payload, size_t length)
{
    static uint8_t air[MAX_RECORD];
    length -= 2;
    uint8_t *frame = memcpy(air + sizeof air - length, payload + 2, length);
    if (payload[0] == 0 || payload[0] == channel)
        wk_heard(module, frame, length, channel, (int8_t)payload[1]);
}

static void transfer(uint8_t *mosi, size_t length)
{
    static uint8_t miso[MAX_RECORD];
    size_t fits = wk_min(length, WK_SPI_TRANSFER);
    memcpy(miso, armed->miso, fits);
    memcpy(armed->mosi, mosi, fits);
    memset(mosi, 0, length);
    wk_spi_advance(module, &memory.spi, length, start_transfer);
    run();
    record(DONE, miso, length);
}

static void obey(void)
{
    uint8_t header[RECORD_HEADER], *payload = memory.input;
    read_all(header, sizeof header);
    size_t length = wk_get32(header + 1);
    if (length > MAX_RECORD)
        errx(1, "a record is too long");
    read_all(payload, length);

    switch (header[0]) {
    case LINK:
        wk_input(module, payload, length);
        break;
    case HEAR:
        hear(payload, length);
        break;
    case FLOOD: /* the core gets no turn */
        for (int i = 0; i < payload[0]; i++)
            hear(payload + 1, length - 1);
        record(DONE, NULL, 0);
        return;
    case REPORT:
        wk_driver_report(&driver, payload + 1, payload[0]);
        break;
    case CHATTER:
        if (write(pty, payload, length) < 0)
            err(1, "pty");
        break;
    case STALL:
        stalled = payload[0];
        break;
    case SENT:
        wk_sent(module, wk_get32(payload + 1), payload[0]);
        break;
    case BUSY:
        busy = payload[0];
        break;
    case ADVANCE:
        clock_ms += wk_get32(payload);
        break;
    case RESTART:
        wk_stop(module);
        boot(payload[0], payload[1], wk_get32(payload + 2));
        break;
    case TRANSFER:
        transfer(payload, length);
        return;
    case MEMORY:
        record(DONE, &memory, sizeof memory);
        return;
    case ALLOCATIONS:
        if (payload[0])
            free((void *volatile){malloc(1)});
        record(DONE, &(uint32_t){allocations}, sizeof allocations);
        return;
    case AES_CALLS:
        record(DONE, &aes_calls, sizeof aes_calls);
        return;
    case PATH:
        record(DONE, pty < 0 ? "" : ptsname(pty), pty < 0 ? 0 : strlen(ptsname(pty)));
        return;
    }
    run();
    record(DONE, NULL, 0);
}

int main(int argc, char **argv)
{
    if (argc != 8)
        errx(2, "wrong number of arguments");
    settings = (wk_config){
        .radio = {now, tune, ready, radiate},
        .slots = atoi(argv[3]),
        .window = atoi(argv[4]),
        .max_frame_length = atoi(argv[5]),
        .features = atoi(argv[6]),
        .channels = channels,
        .channel_count = sizeof channels,
        .rates = rates,
        .rate_count = sizeof rates,
        .select_rate = select_rate,
        .firmware = "wavekey-test " WK_FIRMWARE_VERSION,
        .output = memory.output,
        .output_size = wk_min(sizeof memory.output, WK_MAX_INBOX),
    };
    for (int i = 0; i < WK_ADDRESS_LENGTH; i++)
        sscanf(argv[2] + 2 * i, "%2hhx", &settings.address[i]);
    over_spi = strcmp(argv[1], "spi") == 0;
    has_driver = strcmp(argv[7], "driver") == 0;
    if (strcmp(argv[1], "pty") == 0)
        open_pty();
    __sanitizer_install_malloc_and_free_hooks(on_malloc, on_free);
    boot(WK_RESET_UNKNOWN, 0, 0);

    run();
    for (;;) {
        struct pollfd events[] = {
            {.fd = STDIN_FILENO, .events = POLLIN},
            {.fd = pty, .events = POLLIN | (wk_output_pending(module) > 0 ? POLLOUT : 0)},
        };
        poll(events, 2, -1);
        ssize_t length = events[1].revents & POLLIN ? read(pty, memory.input, MAX_RECORD) : 0;
        if (length > 0)
            wk_input(module, memory.input, length);
        if (events[1].revents)
            run();
        if (events[0].revents)
            obey();
    }
}
