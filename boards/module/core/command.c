/* Commands: each runs once, and its reply is kept for a repeat. */
#include "internal.h"

enum { COUNTERS = 1, CONFIGURE, KEY_SET, KEY_DELETE, ENCRYPT, DECRYPT, CLOSE };
enum { CONFIGURE_LENGTH = 10, CONFIGURE_HAS_BSSID = 1 };
/* Within the 500 ms that the protocol allows for an answer. */
enum { MAX_REPLY_WAIT_MS = 400 };

/* Makes room for data at the end of the reply. */
static uint8_t *extend_reply(wk_module *module, size_t length)
{
    wk_session *session = &module->session;
    uint8_t *at = session->reply + session->reply_length;
    session->reply_length = (uint16_t)(session->reply_length + length);
    return at;
}

static wk_result cut_short(wk_module *module)
{
    module->counters[WK_COUNT_BAD_PACKETS]++;
    return WK_INVALID;
}

static wk_result report_counters(wk_module *module)
{
    *extend_reply(module, 1) = WK_COUNTERS;
    for (size_t i = 0; i < WK_COUNTERS; i++)
        wk_put32(extend_reply(module, 4), module->counters[i]);
    return WK_OK;
}

static bool is_capital(uint8_t letter)
{
    return letter >= 'A' && letter <= 'Z';
}

static wk_result configure(wk_module *module, const uint8_t *arguments, size_t length)
{
    if (length < CONFIGURE_LENGTH)
        return cut_short(module);
    const wk_config *config = &module->config;
    uint8_t channel = arguments[0];
    const char country[] = {(char)arguments[1], (char)arguments[2], '\0'};
    if (wk_get16(arguments + 1) != 0 && !(is_capital(arguments[1]) && is_capital(arguments[2])))
        return WK_INVALID;
    if (config->features & WK_FEATURE_RADIO_FAILED)
        return WK_FAILED;
    if (!memchr(config->channels, channel, config->channel_count))
        return WK_UNSUPPORTED;
    wk_result result = config->radio.tune(channel, country);
    if (result != WK_OK)
        return result;
    module->session.configured = true;
    wk_listen(module, arguments[3] & CONFIGURE_HAS_BSSID ? arguments + 4 : NULL);
    return WK_OK;
}

static wk_result delete_key(wk_module *module, const uint8_t *arguments, size_t length)
{
    if (length < 1)
        return cut_short(module);
    if (arguments[0] >= module->config.slots)
        return WK_INVALID;
    wk_slot_wipe(&module->session.slots[arguments[0]]);
    return WK_OK;
}

static wk_result loop_back(wk_module *module, bool encrypt, const uint8_t *arguments, size_t length)
{
    wk_request request;
    const uint8_t *frame = wk_parse_request(arguments, length, &request);
    if (!frame)
        return cut_short(module);
    if (request.length > WK_MAX_LOOPBACK_FRAME)
        return WK_INVALID;

    size_t size = request.length;
    const wk_slot *slot = NULL;
    if (encrypt) {
        if (!(request.flags & WK_REQUEST_OFFLOAD))
            return WK_INVALID;
        wk_tx_result result = wk_slot_encrypt(module, &request, frame, WK_MAX_HEARD, &size);
        if (result == WK_TX_STALE_KEY)
            return WK_STALE_KEY;
        if (result != WK_TX_SENT)
            return result == WK_TX_REFUSED ? WK_INVALID : WK_FAILED;
    } else {
        slot = wk_slot_decrypt(module, frame, &size);
    }
    wk_describe(module, slot, size, extend_reply(module, WK_RECEIVE_FIELDS));
    memcpy(extend_reply(module, size), encrypt || slot ? module->scratch : frame, size);
    return WK_OK;
}

static wk_result run(wk_module *module, const wk_packet *packet)
{
    if (packet->length == 0)
        return cut_short(module);
    const uint8_t *arguments = packet->body + 1;
    size_t length = packet->length - 1;
    switch (packet->body[0]) {
    case COUNTERS:
        return report_counters(module);
    case CONFIGURE:
        return configure(module, arguments, length);
    case KEY_SET:
        return wk_slot_set(module, arguments, length);
    case KEY_DELETE:
        return delete_key(module, arguments, length);
    case ENCRYPT:
    case DECRYPT:
        return loop_back(module, packet->body[0] == ENCRYPT, arguments, length);
    case CLOSE:
        wk_close(module);
        return WK_OK;
    default:
        return WK_UNSUPPORTED;
    }
}

void wk_on_command(wk_module *module, const wk_packet *packet)
{
    wk_session *session = &module->session;
    if (packet->sequence == 0 || packet->sequence < session->last_command)
        return;
    if (packet->sequence > session->last_command) {
        session->last_command = packet->sequence;
        memset(session->reply, 0, sizeof session->reply);
        session->reply_length = 1;
        session->reply[0] = (uint8_t)run(module, packet);
        session->command_time = module->config.radio.now();
        session->reply_awaits_radio =
            packet->length > 0 && (packet->body[0] == KEY_SET || packet->body[0] == KEY_DELETE);
    }
    session->reply_due = true;
    wk_run_reply(module);
}

/*
 * A radio cannot give back the frames that it took. So that none starts under a key after the host
 * was told that the key is gone, that reply waits for them. The slot itself was wiped at once.
 */
bool wk_run_reply(wk_module *module)
{
    wk_session *session = &module->session;
    if (!session->reply_due)
        return false;
    if (session->reply_awaits_radio && wk_radio_holds_stale_frame(module) &&
        module->config.radio.now() - session->command_time < MAX_REPLY_WAIT_MS)
        return true;
    session->reply_due =
        !wk_emit(module, WK_REPLY, session->last_command, session->reply, session->reply_length, 0);
    return session->reply_due;
}
