#include "driver/usb_serial_jtag.h"
#include "serial.h"

#if CONFIG_ESP_CONSOLE_USB_SERIAL_JTAG || CONFIG_ESP_CONSOLE_SECONDARY_USB_SERIAL_JTAG
#error "The console is on the link's USB port: build with sdkconfig.usb"
#endif

void serial_open(void)
{
    usb_serial_jtag_driver_config_t buffers = {
        .tx_buffer_size = SERIAL_TRANSMIT_BUFFER,
        .rx_buffer_size = SERIAL_RECEIVE_BUFFER,
    };
    REQUIRE(usb_serial_jtag_driver_install(&buffers));
}

size_t serial_read(uint8_t bytes[SERIAL_READ_CHUNK])
{
    int length = usb_serial_jtag_read_bytes(bytes, SERIAL_READ_CHUNK, portMAX_DELAY);
    return length > 0 ? (size_t)length : 0;
}

void serial_write(const uint8_t *bytes, size_t length)
{
    usb_serial_jtag_write_bytes(bytes, length, portMAX_DELAY);
}
