#include "driver_queue.h"

/* Just ahead of the core, which would give up on the frames behind as well. */
enum { REPORT_TIMEOUT_MS = WK_RADIO_TIMEOUT_MS - 50 };

static wk_frame_name name_of(const uint8_t *header)
{
    wk_frame_name name = {.type = header[0]};
    memcpy(name.receiver, header + WK_ADDRESS_1, sizeof name.receiver);
    memcpy(name.sequence, header + WK_SEQUENCE_CONTROL, sizeof name.sequence);
    return name;
}

void wk_driver_add(wk_driver_queue *queue, uint32_t ticket, const uint8_t *frame, uint32_t now)
{
    if (queue->count == 0)
        queue->since = now;
    queue->frames[queue->count].name = name_of(frame);
    queue->frames[queue->count++].ticket = ticket;
}

void wk_driver_report(wk_driver_queue *queue, const uint8_t *header, bool acknowledged)
{
    uint32_t number = atomic_load(&queue->reported);
    if (number - atomic_load(&queue->delivered) == WK_DRIVER_REPORTS)
        return;
    queue->reports[number % WK_DRIVER_REPORTS].name = name_of(header);
    queue->reports[number % WK_DRIVER_REPORTS].acknowledged = acknowledged;
    atomic_store_explicit(&queue->reported, number + 1, memory_order_release);
}

static void finish_first(wk_driver_queue *queue, wk_module *module, wk_tx_result result,
                         uint32_t now)
{
    wk_sent(module, queue->frames[0].ticket, result);
    memmove(queue->frames, queue->frames + 1, --queue->count * sizeof *queue->frames);
    queue->since = now;
}

/* A report that names no frame is for one that was given up. Frames that it skips get none. */
static void take_report(wk_driver_queue *queue, wk_module *module, const wk_frame_name *name,
                        bool acknowledged, uint32_t now)
{
    size_t place = 0;
    while (place < queue->count && memcmp(&queue->frames[place].name, name, sizeof *name) != 0)
        place++;
    if (place == queue->count)
        return;
    while (place-- > 0)
        finish_first(queue, module, WK_TX_LOST, now);
    bool group_addressed = name->receiver[0] & 1;
    finish_first(queue, module, acknowledged || group_addressed ? WK_TX_SENT : WK_TX_NO_ACK, now);
}

void wk_driver_deliver(wk_driver_queue *queue, wk_module *module, uint32_t now)
{
    for (uint32_t next; (next = atomic_load(&queue->delivered)) != atomic_load(&queue->reported);) {
        size_t at = next % WK_DRIVER_REPORTS;
        take_report(queue, module, &queue->reports[at].name, queue->reports[at].acknowledged, now);
        atomic_store_explicit(&queue->delivered, next + 1, memory_order_release);
    }
    if (queue->count > 0 && now - queue->since >= REPORT_TIMEOUT_MS)
        finish_first(queue, module, WK_TX_LOST, now);
}
