/*
 * A module on the far end of /dev/wires: the core as an SPI slave, with the Linux port's radio.
 * SIGUSR1 hangs it until it is reset, by its GPIO or by P0 of a TCA9534 that i2c-stub plays.
 *
 * Usage: spi-module INTERFACE I2C_DEVICE
 */
#include <err.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

#include "monitor.h"
#include "spi.h"
#include "wires.h"

enum { EXPANDER_ADDRESS = 0x20, OUTPUT_REGISTER = 1, DIRECTION_REGISTER = 3, WATCH_MS = 20 };

static wk_module module;
static wk_spi spi;
static uint8_t output[32 << 10];
static wk_config config = {
    .slots = 4, .window = 16, .firmware = "spi-module", .output = output, .output_size = sizeof output};
static int wires, expander;
static volatile sig_atomic_t hung;

static void hang(int number)
{
    hung = number;
}

static void drive_lines(bool arm)
{
    static struct from_module message;
    message.arm = arm;
    message.data_ready = wk_output_pending(&module) > 0;
    if (arm) {
        wk_spi_arm(&module, &spi);
        memcpy(message.miso, spi.miso, sizeof message.miso);
    }
    if (write(wires, &message, arm ? sizeof message : offsetof(struct from_module, miso)) < 0)
        err(1, "/dev/wires");
}

static void boot(const char *cause)
{
    if (getrandom(&config.boot_id, sizeof config.boot_id, 0) < 0 || !wk_start(&module, &config))
        errx(1, "the core refused its configuration");
    hung = false;
    drive_lines(true);
    warnx("started by %s", cause);
}

static bool expander_bit(uint8_t number)
{
    union i2c_smbus_data data;
    struct i2c_smbus_ioctl_data request = {I2C_SMBUS_READ, number, I2C_SMBUS_BYTE_DATA, &data};
    if (ioctl(expander, I2C_SMBUS, &request) < 0)
        err(1, "the expander");
    return data.byte & 1;
}

static void watch_expander(void)
{
    static bool was_low;
    bool low = !expander_bit(DIRECTION_REGISTER) && !expander_bit(OUTPUT_REGISTER);
    if (was_low && !low) {
        wk_stop(&module);
        boot("the expander");
    }
    was_low = low;
}

static void read_wires(void)
{
    static struct to_module message;
    uint32_t resets = message.resets;
    if (read(wires, &message, sizeof message) < 0)
        err(1, "/dev/wires");
    if (message.resets != resets) {
        wk_stop(&module);
        boot("its GPIO");
    } else if (message.clocked && !hung) {
        memcpy(spi.mosi, message.mosi, message.clocked);
        wk_spi_complete(&module, &spi, message.clocked);
        wk_run(&module);
        drive_lines(true);
    }
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(2, "wrong number of arguments");
    wires = open("/dev/wires", O_RDWR);
    expander = open(argv[2], O_RDWR);
    if (wires < 0 || expander < 0 || ioctl(expander, I2C_SLAVE, EXPANDER_ADDRESS) < 0)
        err(1, "cannot open the wires or the expander");
    signal(SIGUSR1, hang);
    /* A real module has a processor of its own, and would not sleep through a reset pulse. */
    setpriority(PRIO_PROCESS, 0, -20);
    int radio = monitor_open(argv[1], 0, &config);
    boot("power");

    for (;;) {
        size_t timeout = hung ? WATCH_MS : wk_min(wk_run(&module), WATCH_MS);
        if (!hung)
            drive_lines(false);
        struct pollfd events[] = {{wires, POLLIN, 0}, {hung ? -1 : radio, POLLIN, 0}};
        poll(events, 2, (int)timeout);
        if (events[0].revents)
            read_wires();
        if (events[1].revents)
            monitor_read(&module);
        watch_expander();
    }
}
