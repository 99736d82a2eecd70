/*
 * The portable core of a wavekey radio module: docs/link-protocol.md on one side, a raw 802.11
 * radio on the other. It never allocates, blocks or does I/O.
 *
 * A port owns one wk_module, makes one call at a time, and none from inside a wk_radio hook. It
 * loops: it feeds in what happened (wk_input, wk_sent), calls wk_run once, and drains the output.
 * wk_heard alone may come from one other thread, at any time after wk_start.
 */
#ifndef WAVEKEY_MODULE_H
#define WAVEKEY_MODULE_H

#include "cipher.h"
#include "frame.h"
#include "inbox.h"
#include "packet.h"

#define WK_FIRMWARE_VERSION "0.1.0"

enum {
    WK_FEATURE_QOS = 1,
    WK_FEATURE_STATION = 2,
    WK_FEATURE_ACCESS_POINT = 4,
    WK_FEATURE_RADIO_FAILED = 8, /* of the hooks, only `now` is called */
};

typedef enum {
    WK_RESET_UNKNOWN,
    WK_RESET_POWER_ON,
    WK_RESET_EXTERNAL,
    WK_RESET_SOFTWARE,
    WK_RESET_CRASH,
    WK_RESET_WATCHDOG,
    WK_RESET_BROWNOUT,
} wk_reset_reason;

enum { WK_RATE_HT = 0x80 };

/* The results of a command. */
typedef enum { WK_OK, WK_UNSUPPORTED, WK_INVALID, WK_FAILED, WK_STALE_KEY } wk_result;

/* The results of a frame. */
typedef enum { WK_TX_SENT, WK_TX_NO_ACK, WK_TX_STALE_KEY, WK_TX_REFUSED, WK_TX_LOST } wk_tx_result;

/* In the order of the COUNTERS reply. */
enum {
    WK_COUNT_BAD_PACKETS,
    WK_COUNT_SENT,
    WK_COUNT_RECEIVED,
    WK_COUNT_RECEIVE_DROPS,
    WK_COUNT_ENCRYPTED,
    WK_COUNT_DECRYPTED,
    WK_COUNTERS
};

/* A frame is lost if the radio has reported on neither it nor one ahead of it for this long. */
enum { WK_RADIO_TIMEOUT_MS = 500 };

/* What a port supplies. */
typedef struct {
    /* Milliseconds that never run backwards. They may wrap. */
    uint32_t (*now)(void);
    /* `country` is two capitals, or empty for the default. A failure must change nothing. */
    wk_result (*tune)(uint8_t channel, const char *country);
    /* Whether `send` would take a frame now. */
    bool (*ready)(void);
    /* Copies a frame to the radio, or returns false. wk_sent reports on it later, by ticket. */
    bool (*send)(uint32_t ticket, const uint8_t *frame, size_t length);
} wk_radio;

/* What the pointers refer to must outlive the module. */
typedef struct {
    wk_radio radio;
    uint32_t boot_id; /* random */
    uint8_t address[WK_ADDRESS_LENGTH];
    uint8_t features;
    uint8_t slots;             /* up to WK_MAX_SLOTS */
    uint8_t window;            /* 1 to WK_MAX_WINDOW */
    uint16_t max_frame_length; /* 256 to WK_MAX_FRAME */
    const uint8_t *channels;
    uint8_t channel_count;
    /* The rates that a frame may ask for: 500 kbit/s units, or WK_RATE_HT plus an MCS. Optional. */
    const uint8_t *rates;
    uint8_t rate_count;
    /*
     * With `rates`: sets the rate and the most tries of the next `send`; 0 leaves either to the
     * port. False means "not until the radio has sent what it holds", and the core asks again.
     */
    bool (*select_rate)(uint8_t rate, uint8_t tries);
    const char *firmware; /* up to 255 bytes */
    wk_reset_reason reset_reason;
    const char *fault; /* what failed, in up to 255 bytes; or NULL */
    uint8_t *output;   /* WK_MIN_OUTPUT bytes or more */
    size_t output_size;
    size_t output_downstream; /* what the port's driver can hold after wk_output_consume */
} wk_config;

typedef struct {
    uint32_t generation; /* 0 while empty */
    uint8_t work;
    uint8_t key_id;
    bool unicast;
    uint8_t peer[WK_ADDRESS_LENGTH];
    wk_cipher cipher;
} wk_slot;

/* How the host asked for a frame to be sent. */
typedef struct {
    uint8_t flags;
    uint8_t slot;
    uint32_t generation;
    uint16_t length;
    uint8_t rate, tries; /* 0 for the port's own */
} wk_request;

typedef struct {
    enum { WK_QUEUED, WK_OFFERED, WK_IN_RADIO, WK_DONE } state;
    wk_tx_result result;
    uint32_t since; /* when it was first offered to the radio, or last moved up in it */
    uint32_t ticket;
    wk_request request;
    _Alignas(4) uint8_t frame[WK_MAX_FRAME];
} wk_entry;

/* All that the end of a session wipes. */
typedef struct {
    uint32_t id; /* 0 without one */
    uint32_t last_heard;
    uint32_t last_command;
    uint32_t command_time;
    bool reply_due, reply_awaits_radio;
    uint16_t reply_length;
    uint8_t reply[WK_MAX_REPLY];
    uint32_t last_received;

    bool configured;
    wk_slot slots[WK_MAX_SLOTS];

    /* Frame numbers: reported <= finished <= dequeued <= accepted <= finished + window. */
    uint32_t reported, finished, dequeued, accepted;
    wk_entry queue[WK_MAX_WINDOW];
    uint8_t results[WK_MAX_WINDOW];
} wk_session;

/* A port may read `counters`, and add the frames that it had no room for. The rest is private. */
typedef struct {
    uint32_t counters[WK_COUNTERS];
    wk_config config;
    uint32_t next_session;
    uint32_t last_ticket;
    wk_session session;
    /* For wk_heard's thread: the BSSID's six bytes, then flags. */
    _Atomic uint32_t filter[2];
    wk_inbox inbox;
    wk_decoder input;
    wk_encoder output;
    _Alignas(4) uint8_t scratch[WK_MAX_HEARD];
} wk_module;

/* Returns false if `config` is out of range. The module must not move afterwards. */
bool wk_start(wk_module *module, const wk_config *config);

/* Ends the session and wipes every key. */
void wk_stop(wk_module *module);

/* Takes link bytes from the host, then wipes them: they may hold a key. */
void wk_input(wk_module *module, uint8_t *bytes, size_t length);

/*
 * Offers a frame that had a good FCS, without that FCS. `signal` is in dBm, 0 if unknown. It only
 * filters and copies. Returns whether the frame was kept for wk_run.
 */
bool wk_heard(wk_module *module, const uint8_t *frame, size_t length, uint8_t channel,
              int8_t signal);

/* Takes the radio's verdict on a frame. Tickets that are no longer awaited are ignored. */
void wk_sent(wk_module *module, uint32_t ticket, wk_tx_result result);

/*
 * Does a bounded share of what is due. Serve the link, then call it again: after any event, or else
 * within the milliseconds returned, which are 0 while more is due.
 */
uint32_t wk_run(wk_module *module);

/* How many link bytes wait for the host. */
size_t wk_output_pending(const wk_module *module);

/* Copies the oldest of them, up to `capacity`, and returns how many. They stay until consumed. */
size_t wk_output_peek(const wk_module *module, uint8_t *bytes, size_t capacity);
void wk_output_consume(wk_module *module, size_t length);

#endif
