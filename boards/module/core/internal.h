/* What the core's files share. Ports include module.h. */
#ifndef WAVEKEY_INTERNAL_H
#define WAVEKEY_INTERNAL_H

#include "module.h"

enum {
    WK_HELLO = 0x01,
    WK_OPEN = 0x02,
    WK_COMMAND = 0x03,
    WK_TRANSMIT = 0x04,
    WK_POLL = 0x05,
    WK_INFO = 0x81,
    WK_NO_SESSION = 0x82,
    WK_REPLY = 0x83,
    WK_STATUS = 0x84,
    WK_RECEIVE = 0x85,
};

enum { WK_WORK_ENCRYPT = 1, WK_WORK_DECRYPT = 2, WK_WORK_BOTH = 3 };
enum { WK_REQUEST_OFFLOAD = 1, WK_REQUEST_MICHAEL = 2, WK_REQUEST_RATE = 4 };
/* The fields ahead of the frame in a TRANSMIT and in a RECEIVE body. */
enum { WK_REQUEST_FIELDS = 8, WK_RECEIVE_FIELDS = 10 };

/* Each file calls only those that come after it here. module.c is above them all. */

/* command.c */
void wk_on_command(wk_module *module, const wk_packet *packet);
/* Returns whether a reply is still due. */
bool wk_run_reply(wk_module *module);

/* session.c */
void wk_send_info(wk_module *module, uint32_t nonce);
void wk_send_no_session(wk_module *module, uint32_t refused);
bool wk_is_current(const wk_module *module, uint32_t session);
void wk_on_open(wk_module *module, const wk_packet *packet);
void wk_expire_session(wk_module *module);
/* Forgets keys, settings and queued frames, but not the session's numbers. */
void wk_close(wk_module *module);

/* transmit.c */
/* Returns the frame in a TRANSMIT body, or NULL if the body is cut short. */
const uint8_t *wk_parse_request(const uint8_t *body, size_t length, wk_request *request);
void wk_on_transmit(wk_module *module, const wk_packet *packet);
void wk_on_poll(wk_module *module, uint32_t last_frame);
/* Returns whether frames still await a result. */
bool wk_run_queue(wk_module *module);
/* Whether the radio holds a frame, behind the one on the air, whose key has left its slot. */
bool wk_radio_holds_stale_frame(wk_module *module);
void wk_drop_queue(wk_module *module);

/* receive.c */
/* Writes RECEIVE's fields, with no channel or signal. `slot` decrypted the frame, or is NULL. */
void wk_describe(const wk_module *module, const wk_slot *slot, size_t length,
                 uint8_t fields[WK_RECEIVE_FIELDS]);
/* `bssid` may be NULL. */
void wk_listen(wk_module *module, const uint8_t *bssid);
void wk_go_deaf(wk_module *module);
typedef enum { WK_INBOX_EMPTY, WK_INBOX_HAS_MORE, WK_INBOX_WAITS_FOR_ROOM } wk_inbox_state;
wk_inbox_state wk_run_inbox(wk_module *module);

/* slots.c */
wk_result wk_slot_set(wk_module *module, const uint8_t *arguments, size_t length);
void wk_slot_wipe(wk_slot *slot);
/* Encrypts into module->scratch and sets `*length`, if the result is WK_TX_SENT. */
wk_tx_result wk_slot_encrypt(wk_module *module, const wk_request *request, const uint8_t *frame,
                             size_t limit, size_t *length);
/* Returns the slot that verified the frame, now in module->scratch with `*length`; or NULL. */
const wk_slot *wk_slot_decrypt(wk_module *module, const uint8_t *frame, size_t *length);

/* output.c */
/* Sends a packet of the session, if `reserve` bytes of the output would stay free. */
bool wk_emit(wk_module *module, uint8_t type, uint32_t sequence, const uint8_t *body,
             size_t length, size_t reserve);

#endif
