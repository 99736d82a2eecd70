/*
 * For a port whose driver takes several frames, sends them in order, and reports on each by its
 * header, perhaps from another thread. It turns those reports into wk_sent calls.
 */
#ifndef WAVEKEY_DRIVER_QUEUE_H
#define WAVEKEY_DRIVER_QUEUE_H

#include "module.h"

/* One on the air, one ready, and one to cover a long turn of the core. More would only add delay. */
enum { WK_DRIVER_DEPTH = 3, WK_DRIVER_REPORTS = 8 };

/* What a radio leaves alone: the type, address 1 and sequence control. */
typedef struct {
    uint8_t type, receiver[WK_ADDRESS_LENGTH], sequence[2];
} wk_frame_name;

/* Starts zeroed, and outlasts sessions, as the driver's own queue does. */
typedef struct {
    struct {
        wk_frame_name name;
        uint32_t ticket;
    } frames[WK_DRIVER_DEPTH];
    size_t count;
    uint32_t since; /* when the first of them became the first */

    struct {
        wk_frame_name name;
        bool acknowledged;
    } reports[WK_DRIVER_REPORTS];
    _Atomic uint32_t reported, delivered;
} wk_driver_queue;

static inline bool wk_driver_has_room(const wk_driver_queue *queue)
{
    return queue->count < WK_DRIVER_DEPTH;
}

/* Notes a frame that the driver took. There must be room. */
void wk_driver_add(wk_driver_queue *queue, uint32_t ticket, const uint8_t *frame, uint32_t now);

/* The driver is done with the frame that has this header. One other thread may call it. */
void wk_driver_report(wk_driver_queue *queue, const uint8_t *header, bool acknowledged);

/* Passes the reports to the core, and gives up on a frame that gets none. Call it before wk_run. */
void wk_driver_deliver(wk_driver_queue *queue, wk_module *module, uint32_t now);

#endif
