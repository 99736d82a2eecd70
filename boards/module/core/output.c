/* The bytes that wait for the host. */
#include "internal.h"

bool wk_emit(wk_module *module, uint8_t type, uint32_t sequence, const uint8_t *body,
             size_t length, size_t reserve)
{
    const wk_packet packet = {type, module->session.id, sequence, body, length};
    return wk_encode(&module->output, &packet, NULL, 0, reserve);
}

size_t wk_output_pending(const wk_module *module)
{
    return module->output.used;
}

size_t wk_output_peek(const wk_module *module, uint8_t *bytes, size_t capacity)
{
    return wk_encoder_peek(&module->output, bytes, capacity);
}

void wk_output_consume(wk_module *module, size_t length)
{
    wk_encoder_consume(&module->output, length);
}
