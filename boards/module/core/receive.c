/* From the air to the host: filter, decrypt if a slot can, pass up. */
#include "internal.h"

enum { MARK_DECRYPTED = 0x01, MARK_TRAILER_STRIPPED = 0x10 };

void wk_describe(const wk_module *module, const wk_slot *slot, size_t length,
                 uint8_t fields[WK_RECEIVE_FIELDS])
{
    memset(fields, 0, WK_RECEIVE_FIELDS);
    if (slot) {
        fields[2] = MARK_DECRYPTED | MARK_TRAILER_STRIPPED;
        fields[3] = (uint8_t)(slot - module->session.slots);
        wk_put32(fields + 4, slot->generation);
    }
    wk_put16(fields + 8, (uint16_t)length);
}

static bool wanted(const wk_module *module, const uint8_t *frame, size_t length)
{
    const wk_session *session = &module->session;
    if (!session->configured || !wk_frame_concerns(module->config.address, frame, length))
        return false;
    return !session->has_bssid || !wk_is_group_addressed(frame) || frame[0] == WK_PROBE_REQUEST ||
           wk_same_address(frame + WK_ADDRESS_2, session->bssid);
}

void wk_heard(wk_module *module, const uint8_t *frame, size_t length, uint8_t channel,
              int8_t signal)
{
    if (!wanted(module, frame, length))
        return;
    if (length > WK_MAX_HEARD) {
        module->counters[WK_COUNT_RECEIVE_DROPS]++;
        return;
    }
    const wk_slot *slot = wk_slot_decrypt(module, frame, &length);
    uint8_t fields[WK_RECEIVE_FIELDS];
    wk_describe(module, slot, length, fields);
    fields[0] = channel;
    fields[1] = (uint8_t)signal;

    wk_session *session = &module->session;
    const wk_packet packet = {WK_RECEIVE, session->id, session->last_received + 1, fields,
                              sizeof fields};
    const uint8_t *bytes = slot ? module->scratch : frame;
    if (!wk_encode(&module->output, &packet, bytes, length, WK_OUTPUT_RESERVE)) {
        module->counters[WK_COUNT_RECEIVE_DROPS]++;
        return;
    }
    session->last_received++;
    module->counters[WK_COUNT_RECEIVED]++;
    if (slot)
        module->counters[WK_COUNT_DECRYPTED]++;
}
