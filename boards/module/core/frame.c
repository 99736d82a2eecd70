#include "frame.h"

enum { QOS_CONTROL_LENGTH = 2, HT_CONTROL_LENGTH = 4, PS_POLL_LENGTH = 16 };

size_t wk_header_length(const uint8_t *frame, size_t length)
{
    if (length < WK_BASIC_HEADER_LENGTH || !(wk_is_data(frame) || wk_is_management(frame)))
        return 0;
    size_t header = WK_BASIC_HEADER_LENGTH;
    if (wk_has_four_addresses(frame))
        header += WK_ADDRESS_LENGTH;
    if (wk_is_qos_data(frame))
        header += QOS_CONTROL_LENGTH;
    if ((frame[1] & WK_FLAG_ORDER) && (wk_is_qos_data(frame) || wk_is_management(frame)))
        header += HT_CONTROL_LENGTH;
    return header <= length ? header : 0;
}

bool wk_frame_concerns(const uint8_t *address, const uint8_t *frame, size_t length)
{
    bool ps_poll = length >= PS_POLL_LENGTH && frame[0] == WK_PS_POLL;
    if (!ps_poll && wk_header_length(frame, length) == 0)
        return false;
    if (wk_same_address(frame + WK_ADDRESS_2, address))
        return false;
    return wk_is_group_addressed(frame) || wk_same_address(frame + WK_ADDRESS_1, address);
}
