/* Start-up, sessions, and the dispatch of the host's packets. */
#include <mbedtls/platform_util.h>

#include "internal.h"

enum { VERSION = 1, SESSION_TIMEOUT_MS = 30000, BUSY_TICK_MS = 10, IDLE_TICK_MS = 1000 };
enum { INFO_FIELDS = 24 };

bool wk_emit(wk_module *module, uint8_t type, uint32_t sequence, const uint8_t *body,
             size_t length)
{
    const wk_packet packet = {type, module->session.id, sequence, body, length};
    return wk_encode(&module->output, &packet, NULL, 0, 0);
}

static void send_no_session(wk_module *module, uint32_t refused)
{
    uint8_t body[4];
    wk_put32(body, module->config.boot_id);
    const wk_packet packet = {WK_NO_SESSION, refused, 0, body, sizeof body};
    wk_encode(&module->output, &packet, NULL, 0, 0);
}

static void send_info(wk_module *module, uint32_t nonce)
{
    const wk_config *config = &module->config;
    uint8_t body[INFO_FIELDS + 1 + UINT8_MAX + 1 + 2 * WK_SUITES + 2 * (1 + UINT8_MAX)] = {VERSION};
    wk_put32(body + 1, config->boot_id);
    wk_put32(body + 5, module->next_session);
    memcpy(body + 9, config->address, WK_ADDRESS_LENGTH);
    body[15] = config->features;
    body[16] = config->slots;
    body[17] = config->window;
    wk_put16(body + 18, config->max_frame_length);
    wk_put32(body + 20, (uint32_t)(config->output_size + config->output_downstream));

    uint8_t *at = body + INFO_FIELDS;
    *at++ = config->channel_count;
    memcpy(at, config->channels, config->channel_count);
    at += config->channel_count;
    *at++ = WK_SUITES;
    for (size_t i = 0; i < WK_SUITES; i++) {
        *at++ = wk_suites[i].number;
        *at++ = WK_WORK_BOTH;
    }
    size_t name_length = strlen(config->firmware);
    *at++ = (uint8_t)name_length;
    memcpy(at, config->firmware, name_length);
    at += name_length;
    *at++ = config->rate_count;
    for (size_t i = 0; i < config->rate_count; i++)
        *at++ = config->rates[i];

    const wk_packet packet = {WK_INFO, 0, nonce, body, (size_t)(at - body)};
    wk_encode(&module->output, &packet, NULL, 0, 0);
}

void wk_close(wk_module *module)
{
    wk_session *session = &module->session;
    for (size_t i = 0; i < WK_MAX_SLOTS; i++)
        wk_slot_wipe(&session->slots[i]);
    wk_drop_queue(module);
    mbedtls_platform_zeroize(module->scratch, sizeof module->scratch);
    session->configured = false;
}

static void end_session(wk_module *module)
{
    wk_close(module);
    mbedtls_platform_zeroize(&module->session, sizeof module->session);
}

static bool is_current(const wk_module *module, uint32_t session)
{
    return session != 0 && session == module->session.id;
}

static void on_open(wk_module *module, const wk_packet *packet)
{
    if (packet->session == module->next_session && packet->body[0] == VERSION) {
        end_session(module);
        module->session.id = module->next_session;
        module->next_session = module->next_session == UINT32_MAX ? 1 : module->next_session + 1;
    }
    if (is_current(module, packet->session))
        wk_on_poll(module, 0);
    else
        send_no_session(module, packet->session);
}

static void dispatch(wk_module *module, const wk_packet *packet)
{
    if (packet->type < WK_HELLO || packet->type > WK_POLL)
        return;
    if (packet->type <= WK_OPEN && packet->length == 0)
        module->counters[WK_COUNT_BAD_PACKETS]++;
    else if (packet->type == WK_HELLO)
        send_info(module, packet->sequence);
    else if (packet->type == WK_OPEN)
        on_open(module, packet);
    else if (!is_current(module, packet->session))
        send_no_session(module, packet->session);
    else if (packet->type == WK_COMMAND)
        wk_on_command(module, packet);
    else if (packet->type == WK_TRANSMIT)
        wk_on_transmit(module, packet);
    else
        wk_on_poll(module, packet->sequence);

    if (is_current(module, packet->session))
        module->session.last_heard = module->config.radio.now();
}

bool wk_start(wk_module *module, const wk_config *config)
{
    if (config->slots > WK_MAX_SLOTS || config->window < 1 || config->window > WK_MAX_WINDOW ||
        config->max_frame_length < WK_MAX_LOOPBACK_FRAME ||
        config->max_frame_length > WK_MAX_FRAME || config->output_size < WK_MIN_OUTPUT ||
        config->channel_count == 0 || strlen(config->firmware) > UINT8_MAX)
        return false;
    memset(module, 0, sizeof *module);
    module->config = *config;
    if (config->boot_id == 0)
        module->config.boot_id = 1;
    module->next_session = module->config.boot_id;
    module->output = (wk_encoder){.ring = config->output, .size = config->output_size};
    send_no_session(module, 0);
    return true;
}

void wk_stop(wk_module *module)
{
    end_session(module);
    wk_decoder_clear(&module->input);
}

static void expire_session(wk_module *module)
{
    const wk_session *session = &module->session;
    if (session->id != 0 && module->config.radio.now() - session->last_heard >= SESSION_TIMEOUT_MS)
        wk_stop(module);
}

void wk_input(wk_module *module, uint8_t *bytes, size_t length)
{
    expire_session(module);
    const uint8_t *at = bytes;
    wk_packet packet;
    wk_decoded decoded;
    while ((decoded = wk_decode(&module->input, &at, bytes + length, &packet)) != WK_DECODE_MORE) {
        if (decoded == WK_DECODE_PACKET)
            dispatch(module, &packet);
        else
            module->counters[WK_COUNT_BAD_PACKETS]++;
        wk_decoder_clear(&module->input);
    }
    mbedtls_platform_zeroize(bytes, length);
}

uint32_t wk_run(wk_module *module)
{
    expire_session(module);
    return wk_run_queue(module) ? BUSY_TICK_MS : IDLE_TICK_MS;
}

size_t wk_output_pending(const wk_module *module)
{
    return module->output.used;
}

size_t wk_output_peek(const wk_module *module, uint8_t *bytes, size_t capacity)
{
    return wk_encoder_peek(&module->output, bytes, capacity);
}

void wk_output_consume(wk_module *module, size_t length)
{
    wk_encoder_consume(&module->output, length);
}
