/* Sessions: how the host finds the module, and what opening and ending one does. */
#include "internal.h"

enum { VERSION = 1, SESSION_TIMEOUT_MS = 30000, INFO_FIELDS = 24, MAX_LIST = 1 + UINT8_MAX };

void wk_send_no_session(wk_module *module, uint32_t refused)
{
    uint8_t body[4];
    wk_put32(body, module->config.boot_id);
    const wk_packet packet = {WK_NO_SESSION, refused, 0, body, sizeof body};
    wk_encode(&module->output, &packet, NULL, 0, 0);
}

static uint8_t *put_list(uint8_t *at, const void *bytes, size_t length)
{
    *at++ = (uint8_t)length;
    wk_copy(at, bytes, length);
    return at + length;
}

void wk_send_info(wk_module *module, uint32_t nonce)
{
    const wk_config *config = &module->config;
    uint8_t body[INFO_FIELDS + 4 * MAX_LIST + 1 + 2 * WK_SUITES + 1] = {VERSION};
    wk_put32(body + 1, config->boot_id);
    wk_put32(body + 5, module->next_session);
    memcpy(body + 9, config->address, WK_ADDRESS_LENGTH);
    body[15] = config->features;
    body[16] = config->slots;
    body[17] = config->window;
    wk_put16(body + 18, config->max_frame_length);
    wk_put32(body + 20, (uint32_t)(config->output_size + config->output_downstream));

    uint8_t *at = put_list(body + INFO_FIELDS, config->channels, config->channel_count);
    *at++ = WK_SUITES;
    for (size_t i = 0; i < WK_SUITES; i++) {
        *at++ = wk_suites[i].number;
        *at++ = WK_WORK_BOTH;
    }
    at = put_list(at, config->firmware, strlen(config->firmware));
    at = put_list(at, config->rates, config->rate_count);
    *at++ = (uint8_t)config->reset_reason;
    at = put_list(at, config->fault, config->fault ? strlen(config->fault) : 0);

    const wk_packet packet = {WK_INFO, 0, nonce, body, (size_t)(at - body)};
    wk_encode(&module->output, &packet, NULL, 0, 0);
}

void wk_close(wk_module *module)
{
    wk_session *session = &module->session;
    for (size_t i = 0; i < WK_MAX_SLOTS; i++)
        wk_slot_wipe(&session->slots[i]);
    wk_drop_queue(module);
    wk_go_deaf(module);
    wk_wipe(module->scratch, sizeof module->scratch);
    session->configured = false;
}

static void end_session(wk_module *module)
{
    wk_close(module);
    wk_wipe(&module->session, sizeof module->session);
}

bool wk_is_current(const wk_module *module, uint32_t session)
{
    return session != 0 && session == module->session.id;
}

void wk_on_open(wk_module *module, const wk_packet *packet)
{
    if (packet->session == module->next_session && packet->body[0] == VERSION) {
        end_session(module);
        module->session.id = module->next_session;
        module->next_session = module->next_session == UINT32_MAX ? 1 : module->next_session + 1;
    }
    if (wk_is_current(module, packet->session))
        wk_on_poll(module, 0);
    else
        wk_send_no_session(module, packet->session);
}

void wk_stop(wk_module *module)
{
    end_session(module);
    wk_decoder_clear(&module->input);
}

void wk_expire_session(wk_module *module)
{
    const wk_session *session = &module->session;
    if (session->id != 0 && module->config.radio.now() - session->last_heard >= SESSION_TIMEOUT_MS)
        wk_stop(module);
}
