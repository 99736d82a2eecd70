#include "driver/uart.h"
#include "serial.h"

#if CONFIG_ESP_CONSOLE_UART && CONFIG_ESP_CONSOLE_UART_NUM == 0
#error "The console is on the link's UART: build with sdkconfig.uart"
#endif

/* Half the FIFO, which leaves time for an interrupt that comes late. */
enum { RECEIVE_THRESHOLD = 64 };

void serial_open(void)
{
    const uart_config_t line = {
        .baud_rate = CONFIG_WAVEKEY_UART_BAUD,
        .data_bits = UART_DATA_8_BITS,
        .parity = UART_PARITY_DISABLE,
        .stop_bits = UART_STOP_BITS_1,
        .flow_ctrl = UART_HW_FLOWCTRL_DISABLE,
        .source_clk = UART_SCLK_DEFAULT,
    };
    REQUIRE(uart_driver_install(UART_NUM_0, SERIAL_RECEIVE_BUFFER, SERIAL_TRANSMIT_BUFFER, 0, NULL, 0));
    REQUIRE(uart_param_config(UART_NUM_0, &line));
    REQUIRE(uart_set_pin(UART_NUM_0, CONFIG_WAVEKEY_UART_TX, CONFIG_WAVEKEY_UART_RX,
                         UART_PIN_NO_CHANGE, UART_PIN_NO_CHANGE));
    REQUIRE(uart_set_rx_full_threshold(UART_NUM_0, RECEIVE_THRESHOLD));
}

/* uart_read_bytes waits for all that it is asked for, so only the first byte is waited for. */
size_t serial_read(uint8_t bytes[SERIAL_READ_CHUNK])
{
    if (uart_read_bytes(UART_NUM_0, bytes, 1, portMAX_DELAY) < 1)
        return 0;
    int rest = uart_read_bytes(UART_NUM_0, bytes + 1, SERIAL_READ_CHUNK - 1, 0);
    return rest > 0 ? 1 + (size_t)rest : 1;
}

void serial_write(const uint8_t *bytes, size_t length)
{
    uart_write_bytes(UART_NUM_0, bytes, length);
}
