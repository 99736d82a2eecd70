/* From the air to the host: filter, wait in the inbox, decrypt if a slot can, pass up. */
#include "internal.h"

enum { MARK_DECRYPTED = 0x01, MARK_TRAILER_STRIPPED = 0x10 };
/* The flags in the filter's second word. */
enum { HAS_BSSID = 1 << 16, LISTENING = 1 << 17 };
/* What a frame costs however short it is, counted as bytes of a turn. */
enum { FRAME_OVERHEAD = 256 };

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

void wk_listen(wk_module *module, const uint8_t *bssid)
{
    uint32_t rest = bssid ? wk_get16(bssid + 4) | HAS_BSSID : 0;
    atomic_store_explicit(&module->filter[0], bssid ? wk_get32(bssid) : 0, memory_order_relaxed);
    atomic_store_explicit(&module->filter[1], rest | LISTENING, memory_order_release);
}

void wk_go_deaf(wk_module *module)
{
    atomic_store_explicit(&module->filter[1], 0, memory_order_release);
    while (wk_inbox_first(&module->inbox))
        wk_inbox_remove(&module->inbox);
}

/* A group frame that is heard just as the BSSID changes may be held against half of each. */
static bool wanted(const wk_module *module, const uint8_t *frame, size_t length)
{
    uint32_t filter = atomic_load_explicit(&module->filter[1], memory_order_acquire);
    if (!(filter & LISTENING) || !wk_frame_concerns(module->config.address, frame, length))
        return false;
    if (!(filter & HAS_BSSID) || !wk_is_group_addressed(frame) || frame[0] == WK_PROBE_REQUEST)
        return true;
    const uint8_t *sender = frame + WK_ADDRESS_2;
    return wk_get32(sender) == atomic_load_explicit(&module->filter[0], memory_order_relaxed) &&
           wk_get16(sender + 4) == (uint16_t)filter;
}

bool wk_heard(wk_module *module, const uint8_t *frame, size_t length, uint8_t channel,
              int8_t signal)
{
    return wanted(module, frame, length) &&
           wk_inbox_add(&module->inbox, frame, length, channel, signal);
}

static void pass_up(wk_module *module, const wk_heard_frame *heard)
{
    size_t length = heard->length;
    const wk_slot *slot = wk_slot_decrypt(module, heard->bytes, &length);
    uint8_t fields[WK_RECEIVE_FIELDS];
    wk_describe(module, slot, length, fields);
    fields[0] = heard->channel;
    fields[1] = (uint8_t)heard->signal;

    wk_session *session = &module->session;
    const wk_packet packet = {WK_RECEIVE, session->id, ++session->last_received, fields,
                              sizeof fields};
    wk_encode(&module->output, &packet, slot ? module->scratch : heard->bytes, length, 0);
    module->counters[WK_COUNT_RECEIVED]++;
    if (slot)
        module->counters[WK_COUNT_DECRYPTED]++;
}

/* A frame is not touched until the output has room for it, so no work is ever thrown away. */
wk_inbox_state wk_run_inbox(wk_module *module)
{
    size_t done = 0;
    for (const wk_heard_frame *heard; (heard = wk_inbox_first(&module->inbox));) {
        if (!wk_encoder_fits(&module->output, WK_RECEIVE_FIELDS + heard->length, WK_OUTPUT_RESERVE))
            return WK_INBOX_WAITS_FOR_ROOM;
        if (done >= WK_MAX_TURN)
            return WK_INBOX_HAS_MORE;
        done += heard->length + FRAME_OVERHEAD;
        /* The other thread may have added one while the session ended. */
        if (module->session.configured)
            pass_up(module, heard);
        wk_inbox_remove(&module->inbox);
    }
    return WK_INBOX_EMPTY;
}
