#include "inbox.h"

#include "frame.h"

enum { LONG_FRAME_ROOM = 1600, SHORT_FRAME_ROOM = 640 };
/* LLC and an EAPOL-Key frame, in the least that a cipher adds. TCP's bare ACKs are shorter. */
enum { MIN_KEY_BODY = 8 + 99 + 8, MAX_KEY_BODY = 512 };
/* Linux sends EAPOL at the top priority. */
enum { EAPOL_TID = 7, NO_BODY = 0x40 };

static const uint32_t own_room[WK_KINDS] = {
    [WK_KIND_MANAGEMENT] = LONG_FRAME_ROOM,
    [WK_KIND_EAPOL] = LONG_FRAME_ROOM,
    [WK_KIND_MAYBE_EAPOL] = SHORT_FRAME_ROOM,
    [WK_KIND_DATA] = LONG_FRAME_ROOM,
};

_Static_assert(WK_MIN_OUTPUT >= 2 * LONG_FRAME_ROOM + SHORT_FRAME_ROOM + WK_MAX_HEARD + 16,
               "an empty inbox takes the longest data frame");

static wk_kind kind_of(const uint8_t *frame, size_t length)
{
    static const uint8_t eapol[] = {0xaa, 0xaa, 0x03, 0, 0, 0, 0x88, 0x8e};
    if (!wk_is_data(frame) || (frame[0] & NO_BODY))
        return WK_KIND_MANAGEMENT;
    if (wk_is_group_addressed(frame))
        return WK_KIND_DATA;
    size_t header = wk_header_length(frame, length), body = length - header;
    if (!(frame[1] & WK_FLAG_PROTECTED)) {
        bool is_eapol = body >= sizeof eapol && memcmp(frame + header, eapol, sizeof eapol) == 0;
        return is_eapol ? WK_KIND_EAPOL : WK_KIND_DATA;
    }
    if (wk_is_qos_data(frame) && wk_tid(frame) == EAPOL_TID)
        return WK_KIND_EAPOL;
    return body >= MIN_KEY_BODY && body <= MAX_KEY_BODY ? WK_KIND_MAYBE_EAPOL : WK_KIND_DATA;
}

static uint32_t footprint(size_t length)
{
    return (uint32_t)(sizeof(wk_heard_frame) + length + 3) & ~3u;
}

static uint32_t read_count(const _Atomic uint32_t *count)
{
    return atomic_load_explicit(count, memory_order_acquire);
}

/* Each count has one writer, so this needs none of the atomic instructions that a C3 lacks. */
static void raise_count(_Atomic uint32_t *count, uint32_t by)
{
    uint32_t before = atomic_load_explicit(count, memory_order_relaxed);
    atomic_store_explicit(count, before + by, memory_order_release);
}

static bool has_room(const wk_inbox *inbox, wk_kind wanted, uint32_t bytes)
{
    size_t claimed = 0;
    for (size_t kind = 0; kind < WK_KINDS; kind++) {
        uint32_t held = read_count(&inbox->added[kind]) - read_count(&inbox->taken[kind]);
        held += kind == wanted ? bytes : 0;
        claimed += held > own_room[kind] ? held : own_room[kind];
    }
    return claimed <= inbox->size;
}

static size_t after(const wk_inbox *inbox, size_t at, uint32_t bytes)
{
    return at + bytes < inbox->size ? at + bytes : at + bytes - inbox->size;
}

void wk_inbox_start(wk_inbox *inbox, size_t size)
{
    inbox->size = size & ~(size_t)3;
}

bool wk_inbox_add(wk_inbox *inbox, const uint8_t *frame, size_t length, uint8_t channel,
                  int8_t signal)
{
    wk_kind kind = kind_of(frame, length);
    uint32_t bytes = footprint(length);
    if (length > WK_MAX_HEARD || !has_room(inbox, kind, bytes)) {
        raise_count(&inbox->dropped, 1);
        return false;
    }
    wk_heard_frame *heard = (void *)(inbox->ring + inbox->end);
    *heard = (wk_heard_frame){(uint16_t)length, channel, signal, kind};
    wk_copy(heard->bytes, frame, length);
    inbox->end = after(inbox, inbox->end, bytes);
    raise_count(&inbox->added[kind], bytes);
    return true;
}

const wk_heard_frame *wk_inbox_first(const wk_inbox *inbox)
{
    for (size_t kind = 0; kind < WK_KINDS; kind++)
        if (read_count(&inbox->added[kind]) != read_count(&inbox->taken[kind]))
            return (const void *)(inbox->ring + inbox->first);
    return NULL;
}

void wk_inbox_remove(wk_inbox *inbox)
{
    const wk_heard_frame *heard = (const void *)(inbox->ring + inbox->first);
    uint32_t bytes = footprint(heard->length);
    inbox->first = after(inbox, inbox->first, bytes);
    raise_count(&inbox->taken[heard->kind], bytes);
}

uint32_t wk_inbox_take_drops(wk_inbox *inbox)
{
    uint32_t fresh = read_count(&inbox->dropped) - inbox->drops_told;
    inbox->drops_told += fresh;
    return fresh;
}
