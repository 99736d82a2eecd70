#include "monitor.h"

#include <err.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "interface.h"
#include "radiotap.h"
#include "tuning.h"

enum { MAX_INJECTED = 16, ECHO_TIMEOUT_MS = 500, READS_PER_TURN = 32, MAX_RADIOTAP = 512 };
/* dot11ShortRetryLimit, and the rate that every adapter has in both bands: 6 Mbit/s. */
enum { DEFAULT_TRIES = 7, COMMON_RATE = 12 };
/* For a host that picks none: 12 Mbit/s. */
enum { DEFAULT_DATA_RATE = 24 };

static const char *interface_name;
static monitor_interface adapter;
static uint8_t data_rate;
static uint8_t asked_rate, asked_tries; /* for the next frame; 0 if the host did not say */

/* Frames that the kernel has not yet echoed, oldest first. */
static struct {
    uint32_t ticket, since;
    uint8_t header[WK_BASIC_HEADER_LENGTH];
} injected[MAX_INJECTED];
static size_t injected_count;

static void forget(size_t index)
{
    memmove(&injected[index], &injected[index + 1], (--injected_count - index) * sizeof *injected);
}

static bool ready(void)
{
    while (injected_count > 0 && tuning_now() - injected[0].since >= ECHO_TIMEOUT_MS)
        forget(0);
    return injected_count < MAX_INJECTED;
}

static bool select_rate(uint8_t rate, uint8_t tries)
{
    asked_rate = rate;
    asked_tries = tries;
    return true;
}

static uint8_t rate_of(const uint8_t *frame)
{
    if (asked_rate)
        return asked_rate;
    if (wk_is_data(frame) && !wk_is_group_addressed(frame))
        return data_rate;
    /* The kernel takes a number of tries only with a rate. */
    return asked_tries ? COMMON_RATE : 0;
}

static bool inject(uint32_t ticket, const uint8_t *frame, size_t length)
{
    uint8_t radiotap[RADIOTAP_MAX_TX_LENGTH];
    uint8_t tries = asked_tries ? asked_tries : DEFAULT_TRIES;
    size_t before = radiotap_write(radiotap, rate_of(frame), tries, wk_is_group_addressed(frame));
    const struct iovec parts[] = {{radiotap, before}, {(void *)frame, length}};
    if (!tuning_may_transmit() || writev(adapter.packets, parts, 2) < 0)
        return false;
    injected[injected_count].ticket = ticket;
    injected[injected_count].since = tuning_now();
    memcpy(injected[injected_count++].header, frame, WK_BASIC_HEADER_LENGTH);
    return true;
}

/* The radio may change a frame's flags and duration, but not its type, addresses or number. */
static void take_echo(wk_module *module, const radiotap_frame *echo)
{
    if (echo->length < WK_BASIC_HEADER_LENGTH)
        return;
    for (size_t i = 0; i < injected_count; i++) {
        const uint8_t *header = injected[i].header;
        if (header[0] == echo->frame[0] &&
            memcmp(header + WK_ADDRESS_1, echo->frame + WK_ADDRESS_1,
                   WK_BASIC_HEADER_LENGTH - WK_ADDRESS_1) == 0) {
            bool unheard = echo->failed && !wk_is_group_addressed(header);
            wk_sent(module, injected[i].ticket, unheard ? WK_TX_NO_ACK : WK_TX_SENT);
            forget(i);
            return;
        }
    }
}

void monitor_read(wk_module *module)
{
    static uint8_t bytes[MAX_RADIOTAP + WK_MAX_HEARD];
    for (int reads = 0; reads < READS_PER_TURN; reads++) {
        struct sockaddr_ll from;
        ssize_t length = recvfrom(adapter.packets, bytes, sizeof bytes, MSG_TRUNC, (void *)&from,
                                  &(socklen_t){sizeof from});
        if (length < 0 && errno == EAGAIN) {
            tuning_all_read();
            return;
        }
        if (length < 0)
            err(1, "%s was unplugged, or another program took it down", interface_name);

        radiotap_frame heard;
        if (from.sll_pkttype == PACKET_OUTGOING || (size_t)length > sizeof bytes ||
            !radiotap_parse(bytes, (size_t)length, &heard))
            continue;
        if (heard.echo) {
            take_echo(module, &heard);
            continue;
        }
        uint8_t channel = heard.frequency ? wiphy_channel_of(heard.frequency) : tuning_channel();
        tuning_heard_on(channel);
        wk_heard(module, heard.frame, heard.length, channel, heard.signal);
    }
}

int monitor_open(const char *name, uint8_t rate, wk_config *config)
{
    static uint8_t channels[UINT8_MAX], rates[UINT8_MAX];
    interface_name = name;
    data_rate = rate ? rate : DEFAULT_DATA_RATE;
    interface_claim(name, WK_MAX_FRAME, &adapter);
    tuning_start(name, &adapter.limits);

    config->radio = (wk_radio){tuning_now, tuning_set, ready, inject};
    memcpy(config->address, adapter.address, WK_ADDRESS_LENGTH);
    config->features = WK_FEATURE_QOS | WK_FEATURE_STATION | WK_FEATURE_ACCESS_POINT;
    config->max_frame_length = adapter.mtu;
    config->channels = channels;
    for (unsigned number = 1; number <= UINT8_MAX; number++)
        if (adapter.limits.channels[number] != CHANNEL_FORBIDDEN)
            channels[config->channel_count++] = (uint8_t)number;
    if (rate)
        return adapter.packets;
    config->select_rate = select_rate;
    config->rates = rates;
    for (unsigned each = 1; each <= UINT8_MAX; each++)
        if (adapter.limits.rates[each])
            rates[config->rate_count++] = (uint8_t)each;
    return adapter.packets;
}
