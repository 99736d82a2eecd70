/* The link as an SPI slave. What goes into a transfer is the core's business (core/spi.c). */
#include "driver/gpio.h"
#include "driver/spi_slave.h"
#include "port.h"
#include "spi.h"

/* The classic ESP32's DMA wants mode 1 or 3. */
enum { MODE = 3 };

const size_t link_downstream = 0;

static wk_spi_link transfers; /* static data is in internal RAM, which DMA can reach */

static void on_armed(spi_slave_transaction_t *transaction)
{
    (void)transaction;
    gpio_set_level(CONFIG_WAVEKEY_SPI_HANDSHAKE, 1);
}

static void on_clocked(spi_slave_transaction_t *transaction)
{
    (void)transaction;
    gpio_set_level(CONFIG_WAVEKEY_SPI_HANDSHAKE, 0);
    core_wake_from_interrupt();
}

static void start_transfer(wk_spi *buffers)
{
    static spi_slave_transaction_t transaction;
    transaction = (spi_slave_transaction_t){
        .length = WK_SPI_TRANSFER * 8,
        .tx_buffer = buffers->miso,
        .rx_buffer = buffers->mosi,
    };
    /* The host reads this line as the handshake rises, and the last transfer may have emptied us. */
    gpio_set_level(CONFIG_WAVEKEY_SPI_DATA_READY, wk_spi_has_output(buffers));
    REQUIRE(spi_slave_queue_trans(SPI2_HOST, &transaction, 0));
}

void link_read(wk_module *module)
{
    spi_slave_transaction_t *done;
    if (spi_slave_get_trans_result(SPI2_HOST, &done, 0) == ESP_OK)
        wk_spi_advance(module, &transfers, done->trans_len / 8, start_transfer);
}

void link_write(wk_module *module)
{
    gpio_set_level(CONFIG_WAVEKEY_SPI_DATA_READY, wk_output_pending(module) > 0);
}

void link_start(wk_module *module)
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
    REQUIRE(gpio_config(&lines));
    REQUIRE(spi_slave_initialize(SPI2_HOST, &bus, &slave, SPI_DMA_CH_AUTO));
    /* While the host is off, a floating chip select would start transfers. */
    REQUIRE(gpio_set_pull_mode(CONFIG_WAVEKEY_SPI_CS, GPIO_PULLUP_ONLY));
    wk_spi_advance(module, &transfers, 0, start_transfer);
}
