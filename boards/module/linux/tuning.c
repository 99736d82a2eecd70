#include "tuning.h"

#include <err.h>
#include <errno.h>
#include <time.h>

/* A driver may go on delivering frames from the channel that it has left for SETTLE_MS. */
enum { SETTLE_MS = 250, STRAYS_BELIEVED = 5 };

static const char *interface_name;
static wiphy_limits limits;
static uint8_t channel; /* 0 until the first tuning */
static char country[3];

static int64_t left_at[UINT8_MAX + 1];
static int64_t all_read_at; /* every frame still unread came after this */
static unsigned strays;     /* frames in a row from a channel that we are not on */
static bool retried;

static int64_t milliseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

uint32_t tuning_now(void)
{
    return (uint32_t)milliseconds();
}

void tuning_start(const char *interface, const wiphy_limits *found)
{
    interface_name = interface;
    limits = *found;
}

static int change_country(const char *wanted)
{
    if (wanted[0] == '\0' || strcmp(wanted, country) == 0)
        return 0;
    int error = wiphy_set_country(wanted);
    if (error)
        return error;
    memcpy(country, wanted, sizeof country);
    return wiphy_get_limits(&limits);
}

/* Some channels and bands take no HT: 14 is one. */
static int set_channel(uint8_t wanted)
{
    int error = limits.rates[WK_RATE_HT] ? wiphy_set_channel(wanted, true) : EINVAL;
    return error == EINVAL ? wiphy_set_channel(wanted, false) : error;
}

/* Channel 0 stands for one that we do not know, so it could have been any. */
static void leave(uint8_t old_channel)
{
    int64_t time = milliseconds();
    for (unsigned each = 0; each <= UINT8_MAX; each++)
        if (old_channel == 0 || each == old_channel)
            left_at[each] = time;
}

wk_result tuning_set(uint8_t wanted_channel, const char *wanted_country)
{
    char old_country[sizeof country];
    memcpy(old_country, country, sizeof country);
    int error = change_country(wanted_country);
    if (!error)
        error = set_channel(wanted_channel);
    if (!error) {
        leave(channel);
        channel = wanted_channel;
        return WK_OK;
    }
    change_country(old_country);
    if (error == EINVAL)
        return WK_UNSUPPORTED;
    warnx("%s: cannot tune to channel %u: %s", interface_name, wanted_channel, strerror(error));
    return WK_FAILED;
}

uint8_t tuning_channel(void)
{
    return channel;
}

/* On a listen-only channel the kernel drops frames without an echo. A beacon can open it. */
bool tuning_may_transmit(void)
{
    wiphy_limits fresh;
    if (limits.channels[channel] != CHANNEL_OPEN && wiphy_get_limits(&fresh) == 0)
        limits = fresh;
    return limits.channels[channel] == CHANNEL_OPEN;
}

void tuning_all_read(void)
{
    all_read_at = milliseconds();
}

static void tune_again(uint8_t heard_on)
{
    if (retried)
        errx(1, "%s stays on channel %u when tuned to %u: its driver ignores the request, or "
                "another program is tuning it", interface_name, heard_on, channel);
    warnx("%s is on channel %u, not %u: tuning it again", interface_name, heard_on, channel);
    /* By way of the wrong one, because mac80211 skips a tuning that it believes is in force. */
    set_channel(heard_on);
    set_channel(channel);
    leave(heard_on);
    strays = 0;
    retried = true;
}

void tuning_heard_on(uint8_t heard_on)
{
    if (channel == 0 || heard_on == 0 || all_read_at - left_at[heard_on] < SETTLE_MS)
        return;
    if (heard_on == channel) {
        strays = 0;
        retried = false;
    } else if (++strays == STRAYS_BELIEVED) {
        tune_again(heard_on);
    }
}
