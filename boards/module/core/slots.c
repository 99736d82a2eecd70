/* Key slots: filling them, and choosing one for a frame. */
#include "internal.h"

/* KEY_SET's arguments. */
enum {
    SLOT = 0,
    GENERATION = 1,
    CIPHER = 5,
    WORK = 6,
    KEY_ID = 7,
    FLAGS = 8,
    PEER = 9,
    KEY_LENGTH = 15,
    KEY = 16,
};
enum { FLAG_UNICAST = 1, WORK_MICHAEL = 4, MAX_KEY_ID = 3 };
/* The fourth byte of a cipher header. */
enum { KEY_ID_BYTE = 3, KEY_ID_SHIFT = 6, EXTENDED_IV = 0x20 };

void wk_slot_wipe(wk_slot *slot)
{
    wk_cipher_wipe(&slot->cipher);
    wk_wipe(slot, sizeof *slot);
}

static const wk_suite *find_suite(uint8_t number)
{
    for (size_t i = 0; i < WK_SUITES; i++)
        if (wk_suites[i].number == number)
            return &wk_suites[i];
    return NULL;
}

wk_result wk_slot_set(wk_module *module, const uint8_t *arguments, size_t length)
{
    wk_slot *slot = NULL;
    if (length > SLOT && arguments[SLOT] < module->config.slots) {
        slot = &module->session.slots[arguments[SLOT]];
        wk_slot_wipe(slot);
    }
    if (length < KEY || length - KEY < arguments[KEY_LENGTH]) {
        module->counters[WK_COUNT_BAD_PACKETS]++;
        return WK_INVALID;
    }
    uint32_t generation = wk_get32(arguments + GENERATION);
    if (!slot || generation == 0 || arguments[KEY_ID] > MAX_KEY_ID)
        return WK_INVALID;
    const wk_suite *suite = find_suite(arguments[CIPHER]);
    if (!suite || (arguments[WORK] & WORK_MICHAEL))
        return WK_UNSUPPORTED;
    if (arguments[KEY_LENGTH] != suite->key_length)
        return WK_INVALID;
    if (!wk_cipher_set_key(&slot->cipher, suite, arguments + KEY)) {
        wk_slot_wipe(slot);
        return WK_FAILED;
    }
    slot->generation = generation;
    slot->work = arguments[WORK];
    slot->key_id = arguments[KEY_ID];
    slot->unicast = arguments[FLAGS] & FLAG_UNICAST;
    memcpy(slot->peer, arguments + PEER, WK_ADDRESS_LENGTH);
    return WK_OK;
}

wk_tx_result wk_slot_encrypt(wk_module *module, const wk_request *request, const uint8_t *frame,
                             size_t limit, size_t *length)
{
    if (request->slot >= module->config.slots || (request->flags & WK_REQUEST_MICHAEL))
        return WK_TX_STALE_KEY;
    wk_slot *slot = &module->session.slots[request->slot];
    if (!(slot->work & WK_WORK_ENCRYPT) || slot->generation != request->generation)
        return WK_TX_STALE_KEY;
    if (wk_body_offset(frame, request->length) == 0 ||
        (size_t)request->length + slot->cipher.suite->mic_length > limit)
        return WK_TX_REFUSED;
    *length = wk_seal(&slot->cipher, frame, request->length, module->scratch);
    return *length > 0 ? WK_TX_SENT : WK_TX_LOST;
}

static bool may_open(const wk_slot *slot, const uint8_t *frame, uint8_t key_id)
{
    if (!(slot->work & WK_WORK_DECRYPT) || slot->key_id != key_id)
        return false;
    if (wk_is_group_addressed(frame))
        return !slot->unicast;
    return slot->unicast && wk_same_address(slot->peer, frame + WK_ADDRESS_2);
}

const wk_slot *wk_slot_decrypt(wk_module *module, const uint8_t *frame, size_t *length)
{
    size_t body = wk_body_offset(frame, *length);
    if (body == 0)
        return NULL;
    uint8_t id_byte = frame[body - WK_CIPHER_HEADER_LENGTH + KEY_ID_BYTE];
    if (!(id_byte & EXTENDED_IV))
        return NULL;
    for (size_t i = 0; i < module->config.slots; i++) {
        wk_slot *slot = &module->session.slots[i];
        if (!may_open(slot, frame, id_byte >> KEY_ID_SHIFT))
            continue;
        size_t opened = wk_open(&slot->cipher, frame, *length, module->scratch);
        if (opened > 0) {
            *length = opened;
            return slot;
        }
    }
    return NULL;
}
