/* Just enough generic netlink to talk to nl80211, one request at a time. */
#ifndef WAVEKEY_NETLINK_H
#define WAVEKEY_NETLINK_H

#include <linux/genetlink.h>

#include "bytes.h"

/* A run of attributes, or the value of one. `bytes` is NULL for one that is absent. */
typedef struct {
    const uint8_t *bytes;
    size_t length;
} netlink_span;

typedef struct {
    struct nlmsghdr header;
    struct genlmsghdr generic;
    uint8_t attributes[64];
} netlink_request;

typedef void netlink_reader(netlink_span attributes, void *context);

/* These two return 0 or an errno. `reader`, which may be NULL, sees each message of the answer. */
int netlink_open(const char *family);
int netlink_call(netlink_request *request, netlink_reader *reader, void *context);

netlink_request netlink_begin(uint8_t command, uint16_t flags);
void netlink_put(netlink_request *request, uint16_t type, const void *value, size_t length);
void netlink_put_u32(netlink_request *request, uint16_t type, uint32_t value);

/* Takes the first attribute off `run` and returns its type, or -1 at the end. */
int netlink_next(netlink_span *run, netlink_span *value);
netlink_span netlink_find(netlink_span run, int type);
/* 0 if absent. */
uint32_t netlink_u32(netlink_span run, int type);

#endif
