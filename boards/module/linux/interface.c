#include "interface.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/utsname.h>
#include <unistd.h>

enum { RECEIVE_BUFFER = 1 << 20, NAME_CHECKS = 50, NAME_CHECK_US = 20000 };

static char interface_name[IFNAMSIZ], companion_name[IFNAMSIZ];
static bool has_companion;
static int packets;
static struct {
    uint32_t type;
    int mtu;
    bool up;
} found;

static int control(const char *name, unsigned long operation, struct ifreq *request)
{
    memcpy(request->ifr_name, name, IFNAMSIZ);
    return ioctl(packets, operation, request) < 0 ? errno : 0;
}

static void check(int error, const char *action)
{
    if (error == EPERM || error == EACCES)
        errx(1, "%s: needs CAP_NET_ADMIN and CAP_NET_RAW; run as root, or grant them with setcap",
             interface_name);
    if (error == ERFKILL)
        errx(1, "%s is blocked: run \"nmcli radio wifi on\", or without NetworkManager "
                "\"rfkill unblock wifi\"", interface_name);
    if (error)
        errx(1, "%s: cannot %s: %s", interface_name, action, strerror(error));
}

static struct ifreq query(unsigned long operation)
{
    struct ifreq request = {0};
    check(control(interface_name, operation, &request), "read its settings");
    return request;
}

static int set_up(const char *name, bool up)
{
    struct ifreq request = {0};
    int error = control(name, SIOCGIFFLAGS, &request);
    request.ifr_flags = (short)(up ? request.ifr_flags | IFF_UP : request.ifr_flags & ~IFF_UP);
    return error ? error : control(name, SIOCSIFFLAGS, &request);
}

static void set_mtu(int mtu)
{
    control(interface_name, SIOCSIFMTU, &(struct ifreq){.ifr_mtu = mtu});
}

/* Errors are ignored: the adapter may be gone. */
static void give_back(void)
{
    set_up(interface_name, false);
    if (has_companion)
        set_up(companion_name, false);
    wiphy_set_type(found.type);
    set_mtu(found.mtu);
    set_up(interface_name, found.up);
}

/*
 * Since Linux 6.9 mac80211 tunes a monitor only through its hidden "virtual monitor", which it
 * makes only if the first interface to come up is a passive monitor. Without one, tuning succeeds
 * and does nothing. On older kernels one would hold on to the channel that it was made on.
 */
static bool needs_companion(void)
{
    struct utsname system;
    return uname(&system) < 0 || strverscmp(system.release, "6.9") >= 0;
}

static void add_companion(unsigned index)
{
    snprintf(companion_name, sizeof companion_name, "wkmon%u", index);
    /* The kernel takes a moment to remove the one that a killed predecessor owned. */
    for (int checks = 0; checks < NAME_CHECKS && if_nametoindex(companion_name); checks++)
        usleep(NAME_CHECK_US);
    int error = wiphy_add_monitor(companion_name);
    has_companion = !error;
    if (!error)
        error = set_up(companion_name, true);
    if (error && error != ERFKILL)
        warnx("%s: cannot add the passive monitor %s (%s), so tuning may not work", interface_name,
              companion_name, strerror(error));
}

static void inspect(unsigned index, wiphy_limits *limits)
{
    int error = wiphy_open(index, &found.type);
    /* ENOENT: the kernel has no nl80211 at all. */
    if (error == ENODEV || error == ENOENT)
        errx(1, "%s is not a Wi-Fi interface: \"iw dev\" lists them", interface_name);
    check(error, "reach nl80211");
    check(wiphy_get_limits(limits), "list its channels");
    if (!limits->active_monitor)
        errx(1, "%s cannot acknowledge frames in monitor mode: use an adapter for which "
                "\"iw list\" shows \"active monitor\"", interface_name);
}

void interface_claim(const char *name, uint16_t mtu, monitor_interface *claimed)
{
    unsigned index = strlen(name) < IFNAMSIZ ? if_nametoindex(name) : 0;
    if (index == 0)
        errx(1, "there is no interface %s: \"iw dev\" lists the Wi-Fi ones", name);
    strcpy(interface_name, name);
    inspect(index, &claimed->limits);

    packets = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    check(packets < 0 ? errno : 0, "open a packet socket");
    found.mtu = query(SIOCGIFMTU).ifr_mtu;
    found.up = query(SIOCGIFFLAGS).ifr_flags & IFF_UP;

    check(set_up(interface_name, false), "take it down");
    atexit(give_back);
    check(wiphy_set_active_monitor(), "enter monitor mode");
    set_mtu(mtu);
    if (needs_companion())
        add_companion(index);
    check(set_up(interface_name, true), "bring it up");

    const struct sockaddr_ll link = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = (int)index};
    check(bind(packets, (const void *)&link, sizeof link) < 0 ? errno : 0, "listen on it");
    setsockopt(packets, SOL_SOCKET, SO_RCVBUFFORCE, &(int){RECEIVE_BUFFER}, sizeof(int));

    const struct ifreq hardware = query(SIOCGIFHWADDR);
    memcpy(claimed->address, hardware.ifr_hwaddr.sa_data, WK_ADDRESS_LENGTH);
    claimed->mtu = (uint16_t)wk_min((size_t)query(SIOCGIFMTU).ifr_mtu, mtu);
    claimed->packets = packets;
}
