/* The top of the core: start-up, the dispatch of the host's packets, and the order of work. */
#include "internal.h"

enum { WAITING_TICK_MS = 1, BUSY_TICK_MS = 10, IDLE_TICK_MS = 1000 };

static bool is_in_range(const wk_config *config)
{
    return config->slots <= WK_MAX_SLOTS && config->window >= 1 &&
           config->window <= WK_MAX_WINDOW && config->max_frame_length >= WK_MAX_LOOPBACK_FRAME &&
           config->max_frame_length <= WK_MAX_FRAME && config->output_size >= WK_MIN_OUTPUT &&
           config->channel_count > 0 && strlen(config->firmware) <= UINT8_MAX &&
           (!config->fault || strlen(config->fault) <= UINT8_MAX) &&
           (config->rate_count == 0 || config->select_rate);
}

bool wk_start(wk_module *module, const wk_config *config)
{
    if (!is_in_range(config))
        return false;
    memset(module, 0, sizeof *module);
    module->config = *config;
    if (config->boot_id == 0)
        module->config.boot_id = 1;
    module->next_session = module->config.boot_id;
    module->output = (wk_encoder){.ring = config->output, .size = config->output_size};
    wk_inbox_start(&module->inbox, wk_min(config->output_size, WK_MAX_INBOX));
    wk_cipher_wipe_hardware(); /* a reset of the CPU may have spared it */
    wk_send_no_session(module, 0);
    return true;
}

static void dispatch(wk_module *module, const wk_packet *packet)
{
    if (packet->type < WK_HELLO || packet->type > WK_POLL)
        return;
    if (packet->type <= WK_OPEN && packet->length == 0)
        module->counters[WK_COUNT_BAD_PACKETS]++;
    else if (packet->type == WK_HELLO)
        wk_send_info(module, packet->sequence);
    else if (packet->type == WK_OPEN)
        wk_on_open(module, packet);
    else if (!wk_is_current(module, packet->session))
        wk_send_no_session(module, packet->session);
    else if (packet->type == WK_COMMAND)
        wk_on_command(module, packet);
    else if (packet->type == WK_TRANSMIT)
        wk_on_transmit(module, packet);
    else
        wk_on_poll(module, packet->sequence);

    if (wk_is_current(module, packet->session))
        module->session.last_heard = module->config.radio.now();
}

static void catch_up(wk_module *module)
{
    module->counters[WK_COUNT_RECEIVE_DROPS] += wk_inbox_take_drops(&module->inbox);
    wk_expire_session(module);
}

void wk_input(wk_module *module, uint8_t *bytes, size_t length)
{
    catch_up(module);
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
    wk_wipe(bytes, length);
}

/*
 * What the host waits for goes first: the window bounds that work. Nothing bounds what the air
 * offers, so it gets one short turn, and then the port looks at the link again.
 */
uint32_t wk_run(wk_module *module)
{
    catch_up(module);
    bool sending = wk_run_queue(module);
    bool replying = wk_run_reply(module);
    switch (wk_run_inbox(module)) {
    case WK_INBOX_HAS_MORE:
        return 0;
    case WK_INBOX_WAITS_FOR_ROOM:
        return WAITING_TICK_MS;
    default:
        return sending || replying ? BUSY_TICK_MS : IDLE_TICK_MS;
    }
}
