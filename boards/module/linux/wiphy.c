#include "wiphy.h"

#include <errno.h>
#include <linux/nl80211.h>
#include <unistd.h>

#include "netlink.h"

enum { COUNTRY_CHECKS = 30, COUNTRY_CHECK_US = 10000 };

static unsigned interface_index;

static netlink_request begin(uint8_t command, uint16_t flags)
{
    netlink_request request = netlink_begin(command, flags);
    netlink_put_u32(&request, NL80211_ATTR_IFINDEX, interface_index);
    return request;
}

static uint32_t frequency_of(uint8_t channel)
{
    if (channel == 14)
        return 2484;
    return (channel < 14 ? 2407 : 5000) + 5u * channel;
}

uint8_t wiphy_channel_of(uint32_t mhz)
{
    if (mhz == 2484)
        return 14;
    if (mhz >= 2412 && mhz <= 2472)
        return (uint8_t)((mhz - 2407) / 5);
    return mhz >= 5160 && mhz <= 5885 ? (uint8_t)((mhz - 5000) / 5) : 0;
}

static void read_type(netlink_span attributes, void *type)
{
    *(uint32_t *)type = netlink_u32(attributes, NL80211_ATTR_IFTYPE);
}

int wiphy_open(unsigned index, uint32_t *type)
{
    interface_index = index;
    int error = netlink_open(NL80211_GENL_NAME);
    if (error)
        return error;
    netlink_request request = begin(NL80211_CMD_GET_INTERFACE, 0);
    return netlink_call(&request, read_type, type);
}

static channel_rule rule_of(netlink_span frequency)
{
    if (netlink_find(frequency, NL80211_FREQUENCY_ATTR_DISABLED).bytes)
        return CHANNEL_FORBIDDEN;
    if (netlink_find(frequency, NL80211_FREQUENCY_ATTR_NO_IR).bytes ||
        netlink_find(frequency, NL80211_FREQUENCY_ATTR_RADAR).bytes)
        return CHANNEL_LISTEN_ONLY;
    return CHANNEL_OPEN;
}

static void read_rates(netlink_span band, wiphy_limits *limits)
{
    netlink_span rates = netlink_find(band, NL80211_BAND_ATTR_RATES), rate;
    while (netlink_next(&rates, &rate) >= 0) {
        uint32_t units = netlink_u32(rate, NL80211_BITRATE_ATTR_RATE) / 5; /* from 100 kbit/s */
        if (units > 0 && units < WK_RATE_HT)
            limits->rates[units] = true;
    }
    netlink_span schemes = netlink_find(band, NL80211_BAND_ATTR_HT_MCS_SET);
    for (unsigned mcs = 0; schemes.length > 0 && mcs < 8; mcs++)
        limits->rates[WK_RATE_HT | mcs] |= schemes.bytes[0] >> mcs & 1;
}

static void read_limits(netlink_span attributes, void *context)
{
    wiphy_limits *limits = context;
    if (netlink_u32(attributes, NL80211_ATTR_FEATURE_FLAGS) & NL80211_FEATURE_ACTIVE_MONITOR)
        limits->active_monitor = true;
    netlink_span bands = netlink_find(attributes, NL80211_ATTR_WIPHY_BANDS), band, frequency;
    while (netlink_next(&bands, &band) >= 0) {
        read_rates(band, limits);
        netlink_span frequencies = netlink_find(band, NL80211_BAND_ATTR_FREQS);
        while (netlink_next(&frequencies, &frequency) >= 0) {
            uint8_t channel = wiphy_channel_of(netlink_u32(frequency, NL80211_FREQUENCY_ATTR_FREQ));
            if (channel != 0)
                limits->channels[channel] = rule_of(frequency);
        }
    }
}

int wiphy_get_limits(wiphy_limits *limits)
{
    *limits = (wiphy_limits){0};
    netlink_request request = begin(NL80211_CMD_GET_WIPHY, NLM_F_DUMP);
    netlink_put(&request, NL80211_ATTR_SPLIT_WIPHY_DUMP, NULL, 0);
    return netlink_call(&request, read_limits, limits);
}

int wiphy_set_type(uint32_t type)
{
    netlink_request request = begin(NL80211_CMD_SET_INTERFACE, 0);
    netlink_put_u32(&request, NL80211_ATTR_IFTYPE, type);
    return netlink_call(&request, NULL, NULL);
}

int wiphy_set_active_monitor(void)
{
    const struct nlattr active = {NLA_HDRLEN, NL80211_MNTR_FLAG_ACTIVE};
    netlink_request request = begin(NL80211_CMD_SET_INTERFACE, 0);
    netlink_put_u32(&request, NL80211_ATTR_IFTYPE, NL80211_IFTYPE_MONITOR);
    netlink_put(&request, NL80211_ATTR_MNTR_FLAGS | NLA_F_NESTED, &active, sizeof active);
    return netlink_call(&request, NULL, NULL);
}

int wiphy_add_monitor(const char *name)
{
    netlink_request request = begin(NL80211_CMD_NEW_INTERFACE, 0);
    netlink_put(&request, NL80211_ATTR_IFNAME, name, strlen(name) + 1);
    netlink_put_u32(&request, NL80211_ATTR_IFTYPE, NL80211_IFTYPE_MONITOR);
    /* No flags: by default it would ask the adapter for control frames and other networks'. */
    netlink_put(&request, NL80211_ATTR_MNTR_FLAGS | NLA_F_NESTED, NULL, 0);
    netlink_put(&request, NL80211_ATTR_SOCKET_OWNER, NULL, 0);
    return netlink_call(&request, NULL, NULL);
}

int wiphy_set_channel(uint8_t channel, bool ht)
{
    netlink_request request = begin(NL80211_CMD_SET_WIPHY, 0);
    netlink_put_u32(&request, NL80211_ATTR_WIPHY_FREQ, frequency_of(channel));
    netlink_put_u32(&request, NL80211_ATTR_WIPHY_CHANNEL_TYPE,
                    ht ? NL80211_CHAN_HT20 : NL80211_CHAN_NO_HT);
    return netlink_call(&request, NULL, NULL);
}

static void read_country(netlink_span attributes, void *country)
{
    netlink_span found = netlink_find(attributes, NL80211_ATTR_REG_ALPHA2);
    if (found.length >= 2)
        memcpy(country, found.bytes, 2);
}

static bool is_in_force(const char *country)
{
    char current[3] = "";
    netlink_request request = netlink_begin(NL80211_CMD_GET_REG, 0);
    netlink_call(&request, read_country, current);
    /* "98" is the kernel's name for the intersection of this and another country's rules. */
    return strcmp(current, country) == 0 || strcmp(current, "98") == 0;
}

int wiphy_set_country(const char *country)
{
    netlink_request request = netlink_begin(NL80211_CMD_REQ_SET_REG, 0);
    netlink_put(&request, NL80211_ATTR_REG_ALPHA2, country, strlen(country) + 1);
    int error = netlink_call(&request, NULL, NULL);
    if (error)
        return error;
    /* The kernel only queues the request, and says nothing if it does not know the country. */
    for (int check = 0; check < COUNTRY_CHECKS; check++) {
        if (is_in_force(country))
            return 0;
        usleep(COUNTRY_CHECK_US);
    }
    return EINVAL;
}
