#include "netlink.h"

#include <assert.h>
#include <errno.h>
#include <sys/socket.h>

static int netlink = -1;
static uint16_t family_id = GENL_ID_CTRL;
static uint32_t sequence;

netlink_request netlink_begin(uint8_t command, uint16_t flags)
{
    return (netlink_request){
        .header.nlmsg_len = offsetof(netlink_request, attributes),
        .header.nlmsg_type = family_id,
        .header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags,
        .header.nlmsg_seq = ++sequence,
        .generic.cmd = command,
    };
}

void netlink_put(netlink_request *request, uint16_t type, const void *value, size_t length)
{
    const struct nlattr attribute = {(uint16_t)(NLA_HDRLEN + length), type};
    uint8_t *at = (uint8_t *)request + request->header.nlmsg_len;
    request->header.nlmsg_len += NLA_ALIGN(attribute.nla_len);
    assert(request->header.nlmsg_len <= sizeof *request);
    memcpy(at, &attribute, sizeof attribute);
    if (length > 0)
        memcpy(at + NLA_HDRLEN, value, length);
}

void netlink_put_u32(netlink_request *request, uint16_t type, uint32_t value)
{
    netlink_put(request, type, &value, sizeof value);
}

int netlink_next(netlink_span *run, netlink_span *value)
{
    struct nlattr attribute;
    if (run->length < sizeof attribute)
        return -1;
    memcpy(&attribute, run->bytes, sizeof attribute);
    if (attribute.nla_len < sizeof attribute || attribute.nla_len > run->length)
        return -1;
    *value = (netlink_span){run->bytes + NLA_HDRLEN, attribute.nla_len - sizeof attribute};
    size_t taken = wk_min(NLA_ALIGN(attribute.nla_len), run->length);
    *run = (netlink_span){run->bytes + taken, run->length - taken};
    return attribute.nla_type & NLA_TYPE_MASK;
}

netlink_span netlink_find(netlink_span run, int type)
{
    netlink_span value;
    for (int found; (found = netlink_next(&run, &value)) >= 0;)
        if (found == type)
            return value;
    return (netlink_span){0};
}

uint32_t netlink_u32(netlink_span run, int type)
{
    netlink_span found = netlink_find(run, type);
    uint32_t value = 0;
    if (found.length == sizeof value)
        memcpy(&value, found.bytes, sizeof value);
    return value;
}

int netlink_call(netlink_request *request, netlink_reader *reader, void *context)
{
    static _Alignas(struct nlmsghdr) uint8_t answer[32768];
    if (send(netlink, request, request->header.nlmsg_len, 0) < 0)
        return errno;
    for (;;) {
        ssize_t length = recv(netlink, answer, sizeof answer, 0);
        if (length < 0)
            return errno;
        for (struct nlmsghdr *message = (void *)answer;
             length > 0 && NLMSG_OK(message, (size_t)length);
             message = NLMSG_NEXT(message, length)) {
            if (message->nlmsg_seq != request->header.nlmsg_seq)
                continue;
            /* Both start with 0 or a negative errno. */
            if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
                return -*(const int *)NLMSG_DATA(message);
            size_t headers = offsetof(netlink_request, attributes);
            if (reader && message->nlmsg_len >= headers)
                reader((netlink_span){(uint8_t *)message + headers, message->nlmsg_len - headers},
                       context);
        }
    }
}

static void read_family(netlink_span attributes, void *id)
{
    netlink_span found = netlink_find(attributes, CTRL_ATTR_FAMILY_ID);
    if (found.length == sizeof family_id)
        memcpy(id, found.bytes, sizeof family_id);
}

int netlink_open(const char *family)
{
    netlink = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_GENERIC);
    if (netlink < 0)
        return errno;
    netlink_request request = netlink_begin(CTRL_CMD_GETFAMILY, 0);
    netlink_put(&request, CTRL_ATTR_FAMILY_NAME, family, strlen(family) + 1);
    return netlink_call(&request, read_family, &family_id);
}
