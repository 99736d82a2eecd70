/* The host and the radio around the core. None of this is counted. */
#include <assert.h>

#include "bench.h"

enum { SPI_HEADER = 8, FIRST_GUESS = 120, CHANNEL = 6 };

wk_module module;
wk_spi_link spi_link;
tally seen;

static const uint8_t own[] = {2, 0, 0, 0, 0, 1}, peer[] = {2, 0, 0, 0, 0, 2};
static wk_decoder decoder;
static wk_spi *armed;
static size_t remainder;

static uint32_t now(void)
{
    uint32_t ms;
    UNCOUNTED(ms = (uint32_t)(spent / (HERTZ / 1000)));
    return ms;
}

static wk_result tune(uint8_t channel, const char *country)
{
    (void)channel, (void)country;
    return WK_OK;
}

static bool ready(void)
{
    return true;
}

static bool radiate(uint32_t ticket, const uint8_t *frame, size_t length)
{
    (void)frame, (void)length;
    seen.aired++;
    seen.last_ticket = ticket;
    return true;
}

static size_t make_packet(uint8_t *wire, const wk_packet *packet, const uint8_t *tail, size_t length)
{
    wk_encoder encoder = {.ring = wire, .size = WK_SPI_TRANSFER - SPI_HEADER};
    bool fitted = wk_encode(&encoder, packet, tail, length, 0);
    assert(fitted);
    return encoder.used;
}

size_t make_command(uint8_t *wire, const uint8_t *body, size_t length)
{
    const wk_session *session = &module.session;
    const wk_packet packet = {WK_COMMAND, session->id, session->last_command + 1, body, length};
    return make_packet(wire, &packet, NULL, 0);
}

size_t make_transmit(uint8_t *wire, const uint8_t *frame, size_t length, bool offload)
{
    const uint8_t fields[WK_REQUEST_FIELDS] = {offload, 0, 1, [6] = length & 255, length >> 8};
    const wk_packet packet = {WK_TRANSMIT, module.session.id, module.session.accepted + 1, fields,
                              sizeof fields};
    return make_packet(wire, &packet, frame, length);
}

size_t make_frame(uint8_t *frame, bool outgoing, size_t body, bool zeros)
{
    memset(frame, 0, HEADERS + body);
    frame[0] = 0x08;
    frame[1] = WK_FLAG_PROTECTED;
    memcpy(frame + WK_ADDRESS_1, outgoing ? peer : own, WK_ADDRESS_LENGTH);
    memcpy(frame + WK_ADDRESS_2, outgoing ? own : peer, WK_ADDRESS_LENGTH);
    frame[WK_BASIC_HEADER_LENGTH + 3] = 0x20;
    for (size_t i = 0; i < body && !zeros; i++)
        frame[HEADERS + i] = (uint8_t)(next_random() >> 16);
    return HEADERS + body;
}

size_t make_heard_frame(uint8_t *frame, size_t body)
{
    static uint8_t plain[WK_MAX_FRAME];
    wk_cipher *cipher = &module.session.slots[0].cipher;
    if (!cipher->suite)
        return make_frame(frame, false, body, false);
    return wk_seal(cipher, plain, make_frame(plain, false, body, false), frame);
}

void host_read(const uint8_t *bytes, size_t length)
{
    const uint8_t *at = bytes;
    wk_packet packet;
    for (wk_decoded got; (got = wk_decode(&decoder, &at, bytes + length, &packet));) {
        assert(got == WK_DECODE_PACKET);
        if (packet.type == WK_REPLY) {
            assert(packet.body[0] == WK_OK);
            seen.replies++;
        } else if (packet.type == WK_RECEIVE) {
            ++*(wk_is_data(packet.body + WK_RECEIVE_FIELDS) ? &seen.data : &seen.management);
            seen.decrypted += packet.body[2] & 1;
        }
        wk_decoder_clear(&decoder);
    }
}

void start_transfer(wk_spi *transfer)
{
    armed = transfer;
}

/* It sizes the transfer as hal/transport/spi-master.ts does. */
size_t host_clock(const uint8_t *wire, size_t length)
{
    size_t wanted = remainder > 0 ? remainder : FIRST_GUESS;
    wanted = wk_min(length > wanted ? length : wanted, WK_SPI_TRANSFER - SPI_HEADER);
    size_t room = (wanted + 3) / 4 * 4, taken = wk_min(wk_get16(armed->miso + 2), room);
    memcpy(armed->mosi, "WH", 2);
    wk_put16(armed->mosi + 2, length);
    wk_put32(armed->mosi + 4, (length ^ 0xffff) << 16);
    wk_copy(armed->mosi + SPI_HEADER, wire, length);
    host_read(armed->miso + SPI_HEADER, taken);
    remainder = wk_get16(armed->miso + 4) - taken;
    return SPI_HEADER + room;
}

void begin(const wk_suite *suite, size_t output_size)
{
    static const uint8_t channels[] = {CHANNEL};
    static uint8_t output[WK_MAX_INBOX], wire[WK_SPI_TRANSFER];
    wk_config config = {
        .radio = {now, tune, ready, radiate},
        .slots = WK_MAX_SLOTS,
        .window = WK_MAX_WINDOW,
        .max_frame_length = WK_MAX_FRAME,
        .channels = channels,
        .channel_count = 1,
        .firmware = "bench",
        .output = output,
        .output_size = output_size,
    };
    memcpy(config.address, own, sizeof own);
    bool started = wk_start(&module, &config);
    assert(started);

    const wk_packet open = {WK_OPEN, module.next_session, 0, &(uint8_t){1}, 1};
    wk_input(&module, wire, make_packet(wire, &open, NULL, 0));
    wk_input(&module, wire, make_command(wire, (uint8_t[11]){2, CHANNEL}, 11));
    if (suite) {
        uint8_t key_set[49] = {3, 0, 1, [6] = suite->number, WK_WORK_BOTH, 0, 1};
        memcpy(key_set + 10, peer, sizeof peer);
        key_set[16] = suite->key_length;
        wk_put32(key_set + 17, next_random());
        wk_input(&module, wire, make_command(wire, key_set, sizeof key_set));
    }
    wk_output_consume(&module, output_size);
    wk_decoder_clear(&decoder);
    memset(&spi_link, 0, sizeof spi_link);
    wk_spi_advance(&module, &spi_link, 0, start_transfer);
    remainder = 0;
    seen = (tally){0};
}
