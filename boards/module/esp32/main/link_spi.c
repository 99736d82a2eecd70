/* The link as an SPI slave. What goes into a transfer is the core's business (core/spi.c). */
#include "driver/gpio.h"
#include "driver/spi_slave.h"
#include "port.h"
#include "spi.h"

/* The classic ESP32's DMA wants mode 1 or 3. */
enum { MODE = 3 };

const size_t link_downstream = 0;

static void on_armed(spi_slave_transaction_t *transaction)
{
    (void)transaction;
    gpio_set_level(CONFIG_WAVEKEY_SPI_HANDSHAKE, 1);
}

static void on_clocked(spi_slave_transaction_t *transaction)
{
    (void)transaction;
    gpio_set_level(CONFIG_WAVEKEY_SPI_HANDSHAKE, 0);
}

static void transfer_forever(void *unused)
{
    (void)unused;
    static wk_spi buffers; /* static data is in internal RAM, which DMA can reach */
    size_t clocked = 0;
    for (;;) {
        wk_module *module = core_enter();
        wk_spi_complete(module, &buffers, clocked);
        wk_run(module); /* so that the status of these frames can join the next transfer */
        wk_spi_arm(module, &buffers);
        core_leave();

        spi_slave_transaction_t transaction = {
            .length = WK_SPI_TRANSFER * 8,
            .tx_buffer = buffers.miso,
            .rx_buffer = buffers.mosi,
        };
        ESP_ERROR_CHECK(spi_slave_transmit(SPI2_HOST, &transaction, portMAX_DELAY));
        clocked = transaction.trans_len / 8;
    }
}

void link_announce(bool pending)
{
    gpio_set_level(CONFIG_WAVEKEY_SPI_DATA_READY, pending);
}

void link_start(void)
{
    const gpio_config_t lines = {
        .pin_bit_mask =
            1ULL << CONFIG_WAVEKEY_SPI_HANDSHAKE | 1ULL << CONFIG_WAVEKEY_SPI_DATA_READY,
        .mode = GPIO_MODE_OUTPUT,
    };
    const spi_bus_config_t bus = {
        .mosi_io_num = CONFIG_WAVEKEY_SPI_MOSI,
        .miso_io_num = CONFIG_WAVEKEY_SPI_MISO,
        .sclk_io_num = CONFIG_WAVEKEY_SPI_SCLK,
        .quadwp_io_num = -1,
        .quadhd_io_num = -1,
        .max_transfer_sz = WK_SPI_TRANSFER,
    };
    const spi_slave_interface_config_t slave = {
        .spics_io_num = CONFIG_WAVEKEY_SPI_CS,
        .queue_size = 1,
        .mode = MODE,
        .post_setup_cb = on_armed,
        .post_trans_cb = on_clocked,
    };
    ESP_ERROR_CHECK(gpio_config(&lines));
    ESP_ERROR_CHECK(spi_slave_initialize(SPI2_HOST, &bus, &slave, SPI_DMA_CH_AUTO));
    /* While the host is off, a floating chip select would start transfers. */
    ESP_ERROR_CHECK(gpio_set_pull_mode(CONFIG_WAVEKEY_SPI_CS, GPIO_PULLUP_ONLY));
    start_task(transfer_forever, "link");
}
