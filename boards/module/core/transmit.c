/* The transmit queue: credit, the rules on what may be sent, and status. */
#include "internal.h"

static wk_entry *entry_of(wk_module *module, uint32_t number)
{
    return &module->session.queue[number % WK_MAX_WINDOW];
}

static void settle(wk_entry *entry, wk_tx_result result)
{
    entry->state = WK_DONE;
    entry->result = result;
}

const uint8_t *wk_parse_request(const uint8_t *body, size_t length, wk_request *request)
{
    if (length < WK_REQUEST_FIELDS)
        return NULL;
    *request = (wk_request){body[0], body[1], wk_get32(body + 2), wk_get16(body + 6), 0, 0};
    const uint8_t *frame = body + WK_REQUEST_FIELDS;
    size_t rate_fields = request->flags & WK_REQUEST_RATE ? 2 : 0;
    if (length - WK_REQUEST_FIELDS < request->length + rate_fields)
        return NULL;
    if (rate_fields > 0) {
        request->rate = frame[request->length];
        request->tries = frame[request->length + 1];
    }
    return frame;
}

static bool has_rate(const wk_config *config, uint8_t rate)
{
    return rate == 0 || config->rate_count == 0 || memchr(config->rates, rate, config->rate_count);
}

static bool radio_takes(const wk_config *config, const wk_request *request)
{
    return config->radio.ready() &&
           (config->rate_count == 0 || config->select_rate(request->rate, request->tries));
}

static bool may_send(const wk_module *module, const wk_request *request, const uint8_t *frame)
{
    const wk_config *config = &module->config;
    return module->session.configured && request->length <= config->max_frame_length &&
           wk_header_length(frame, request->length) > 0 && has_rate(config, request->rate) &&
           wk_same_address(frame + WK_ADDRESS_2, config->address) &&
           (!wk_is_qos_data(frame) || (config->features & WK_FEATURE_QOS));
}

/* Accepts the numbers up to `last` as lost, if it is new and has credit. */
static bool accept_through(wk_module *module, uint32_t last)
{
    wk_session *session = &module->session;
    if (last <= session->accepted || last - session->finished > module->config.window)
        return false;
    while (session->accepted < last)
        settle(entry_of(module, ++session->accepted), WK_TX_LOST);
    return true;
}

/* The slot is read only now, so that a frame never leaves under a key that was deleted. */
static void hand_over(wk_module *module, wk_entry *entry)
{
    const uint8_t *frame = entry->frame;
    size_t length = entry->request.length;
    if (entry->request.flags & WK_REQUEST_OFFLOAD) {
        size_t limit = module->config.max_frame_length;
        wk_tx_result result = wk_slot_encrypt(module, &entry->request, frame, limit, &length);
        if (result != WK_TX_SENT) {
            settle(entry, result);
            return;
        }
        module->counters[WK_COUNT_ENCRYPTED]++;
        frame = module->scratch;
    }
    entry->state = WK_IN_RADIO;
    entry->ticket = ++module->last_ticket;
    if (!module->config.radio.send(entry->ticket, frame, length))
        settle(entry, WK_TX_LOST);
}

static void feed_radio(wk_module *module, uint32_t now)
{
    wk_session *session = &module->session;
    for (; session->dequeued < session->accepted; session->dequeued++) {
        wk_entry *entry = entry_of(module, session->dequeued + 1);
        if (entry->state == WK_DONE)
            continue;
        if (entry->state == WK_QUEUED) {
            entry->state = WK_OFFERED;
            entry->since = now;
        }
        if (now - entry->since >= WK_RADIO_TIMEOUT_MS)
            settle(entry, WK_TX_LOST);
        else if (radio_takes(&module->config, &entry->request))
            hand_over(module, entry);
        else
            return;
    }
}

static void collect_results(wk_module *module, uint32_t now)
{
    wk_session *session = &module->session;
    while (session->finished < session->dequeued) {
        wk_entry *entry = entry_of(module, session->finished + 1);
        if (entry->state != WK_DONE) {
            if (now - entry->since < WK_RADIO_TIMEOUT_MS)
                return;
            settle(entry, WK_TX_LOST);
        }
        session->results[++session->finished % WK_MAX_WINDOW] = (uint8_t)entry->result;
    }
}

static void advance(wk_module *module)
{
    uint32_t now = module->config.radio.now();
    feed_radio(module, now);
    collect_results(module, now);
}

static void send_status(wk_module *module, uint32_t wanted, size_t reserve)
{
    wk_session *session = &module->session;
    uint8_t count = (uint8_t)wk_min(wanted, module->config.window);
    uint8_t body[1 + WK_MAX_WINDOW] = {count};
    for (uint8_t back = 0; back < count; back++)
        body[count - back] = session->results[(session->finished - back) % WK_MAX_WINDOW];
    if (wk_emit(module, WK_STATUS, session->finished, body, 1u + count, reserve))
        session->reported = session->finished;
}

void wk_on_transmit(wk_module *module, const wk_packet *packet)
{
    wk_request request;
    const uint8_t *frame = wk_parse_request(packet->body, packet->length, &request);
    if (!frame) {
        module->counters[WK_COUNT_BAD_PACKETS]++;
        return;
    }
    if (!accept_through(module, packet->sequence))
        return;
    wk_entry *entry = entry_of(module, packet->sequence);
    if (may_send(module, &request, frame)) {
        entry->state = WK_QUEUED;
        entry->request = request;
        wk_copy(entry->frame, frame, request.length);
    } else {
        settle(entry, WK_TX_REFUSED);
    }
    advance(module);
}

void wk_on_poll(wk_module *module, uint32_t last_frame)
{
    accept_through(module, last_frame);
    advance(module);
    send_status(module, module->session.finished, 0);
}

/* A frame is not charged for the time that the radio spent on those ahead of it. */
static void restart_clocks(wk_module *module, uint32_t after)
{
    uint32_t now = module->config.radio.now();
    while (after < module->session.accepted)
        entry_of(module, ++after)->since = now;
}

void wk_sent(wk_module *module, uint32_t ticket, wk_tx_result result)
{
    const wk_session *session = &module->session;
    for (uint32_t before = session->finished; before < session->dequeued; before++) {
        wk_entry *entry = entry_of(module, before + 1);
        if (entry->state == WK_IN_RADIO && entry->ticket == ticket) {
            settle(entry, result);
            restart_clocks(module, before + 1);
            if (result == WK_TX_SENT || result == WK_TX_NO_ACK)
                module->counters[WK_COUNT_SENT]++;
            return;
        }
    }
}

bool wk_run_queue(wk_module *module)
{
    const wk_session *session = &module->session;
    advance(module);
    if (session->reported < session->finished)
        send_status(module, session->finished - session->reported, WK_REPLY_RESERVE);
    return session->reported < session->accepted;
}

bool wk_radio_holds_stale_frame(wk_module *module)
{
    const wk_session *session = &module->session;
    size_t ahead = 0;
    for (uint32_t before = session->finished; before < session->dequeued; before++) {
        const wk_entry *entry = entry_of(module, before + 1);
        const wk_request *request = &entry->request;
        if (entry->state == WK_IN_RADIO && ahead++ > 0 && (request->flags & WK_REQUEST_OFFLOAD) &&
            session->slots[request->slot].generation != request->generation)
            return true;
    }
    return false;
}

void wk_drop_queue(wk_module *module)
{
    wk_session *session = &module->session;
    while (session->finished < session->accepted)
        session->results[++session->finished % WK_MAX_WINDOW] = WK_TX_LOST;
    session->reported = session->dequeued = session->finished;
    wk_wipe(session->queue, sizeof session->queue);
}
