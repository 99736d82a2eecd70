/*
 * For the rig's guest only: a GPIO chip with interrupts and an SPI controller, as a Pi has, so that
 * the kernel's own sysfs GPIO and spidev have something to drive. Their wires end in /dev/wires.
 */
#include <linux/gpio/driver.h>
#include <linux/irq.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/poll.h>
#include <linux/spi/spi.h>

#include "wires.h"

enum { LINES = 28 };

/* For the test to read, under /sys/module. `outputs` has a bit for each line that is driven. */
static unsigned int outputs, interrupts, spi_mode, spi_speed;
module_param(outputs, uint, 0444);
module_param(interrupts, uint, 0444);
module_param(spi_mode, uint, 0444);
module_param(spi_speed, uint, 0444);

static DEFINE_MUTEX(lock);
static DECLARE_WAIT_QUEUE_HEAD(changes);
static struct to_module heard;
static struct from_module offered;
static bool armed, changed;
static unsigned long levels = BIT(RESET_LINE), unmasked;
static struct gpio_chip chip;

static void announce(void)
{
    changed = true;
    wake_up(&changes);
}

static void drive_input(unsigned int line, bool high)
{
    if (test_bit(line, &levels) == high)
        return;
    assign_bit(line, &levels, high);
    if (test_bit(line, &unmasked)) {
        interrupts++;
        generic_handle_domain_irq_safe(chip.irq.domain, line);
    }
}

static int get(struct gpio_chip *gc, unsigned int line)
{
    return test_bit(line, &levels);
}

static void set(struct gpio_chip *gc, unsigned int line, int high)
{
    guard(mutex)(&lock);
    if (line == RESET_LINE && high && !test_bit(line, &levels)) {
        heard.resets++;
        announce();
    }
    assign_bit(line, &levels, high);
}

/* As on a Pi, only this ends an output: freeing the line does not. */
static int direction_input(struct gpio_chip *gc, unsigned int line)
{
    outputs &= ~BIT(line);
    return 0;
}

static int direction_output(struct gpio_chip *gc, unsigned int line, int high)
{
    outputs |= BIT(line);
    set(gc, line, high);
    return 0;
}

static int get_direction(struct gpio_chip *gc, unsigned int line)
{
    return outputs & BIT(line) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static void mask(struct irq_data *data)
{
    clear_bit(irqd_to_hwirq(data), &unmasked);
    gpiochip_disable_irq(&chip, irqd_to_hwirq(data));
}

static void unmask(struct irq_data *data)
{
    gpiochip_enable_irq(&chip, irqd_to_hwirq(data));
    set_bit(irqd_to_hwirq(data), &unmasked);
}

static int set_type(struct irq_data *data, unsigned int type)
{
    return type == IRQ_TYPE_EDGE_BOTH ? 0 : -EINVAL;
}

static const struct irq_chip edges = {
    .name = "pi-board",
    .irq_mask = mask,
    .irq_unmask = unmask,
    .irq_set_type = set_type,
    .flags = IRQCHIP_IMMUTABLE,
    GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static struct gpio_chip chip = {
    .label = "pinctrl-bcm2835",
    .owner = THIS_MODULE,
    .base = -1,
    .ngpio = LINES,
    .can_sleep = true,
    .get = get,
    .set = set,
    .get_direction = get_direction,
    .direction_input = direction_input,
    .direction_output = direction_output,
    .irq = {.chip = (struct irq_chip *)&edges, .handler = handle_simple_irq},
};

/* A slave that is not armed leaves MISO low, and hears nothing. */
static int transfer_one(struct spi_controller *host, struct spi_device *spi, struct spi_transfer *t)
{
    if (t->len > MAX_TRANSFER || !t->tx_buf || !t->rx_buf)
        return -EINVAL;
    guard(mutex)(&lock);
    spi_mode = spi->mode & SPI_MODE_X_MASK;
    spi_speed = t->speed_hz;
    memset(t->rx_buf, 0, t->len);
    if (!armed)
        return 0;
    memcpy(t->rx_buf, offered.miso, t->len);
    memcpy(heard.mosi, t->tx_buf, t->len);
    heard.clocked = t->len;
    armed = false;
    drive_input(HANDSHAKE_LINE, false);
    announce();
    return 0;
}

static ssize_t wires_read(struct file *file, char __user *to, size_t length, loff_t *at)
{
    guard(mutex)(&lock);
    if (length != sizeof heard || copy_to_user(to, &heard, length))
        return -EINVAL;
    heard.clocked = 0;
    changed = false;
    return length;
}

static ssize_t wires_write(struct file *file, const char __user *from, size_t length, loff_t *at)
{
    guard(mutex)(&lock);
    if (length > sizeof offered || copy_from_user(&offered, from, length))
        return -EINVAL;
    drive_input(DATA_READY_LINE, offered.data_ready);
    armed |= offered.arm;
    drive_input(HANDSHAKE_LINE, armed);
    return length;
}

static __poll_t wires_poll(struct file *file, poll_table *table)
{
    poll_wait(file, &changes, table);
    return changed ? EPOLLIN : 0;
}

static const struct file_operations operations = {
    .owner = THIS_MODULE, .read = wires_read, .write = wires_write, .poll = wires_poll};
static struct miscdevice wires = {MISC_DYNAMIC_MINOR, "wires", &operations};

/* There is no way back: the guest is thrown away. */
static int __init start(void)
{
    /* spidev binds only to the names of a few real chips. */
    struct spi_board_info child = {.modalias = "dh2228fv", .max_speed_hz = 125000000};
    struct platform_device *board = platform_device_register_simple("pi-board", -1, NULL, 0);
    struct spi_controller *host = IS_ERR(board) ? NULL : spi_alloc_host(&board->dev, 0);
    if (!host)
        return -ENOMEM;
    host->bus_num = 0;
    host->num_chipselect = 1;
    host->mode_bits = SPI_CPOL | SPI_CPHA;
    host->transfer_one = transfer_one;
    chip.parent = &board->dev;

    int error = gpiochip_add_data(&chip, NULL) ?: spi_register_controller(host);
    if (error)
        return error;
    return spi_new_device(host, &child) ? misc_register(&wires) : -ENODEV;
}

module_init(start);
MODULE_DESCRIPTION("A Raspberry Pi's GPIO and SPI, for wavekey's tests");
MODULE_LICENSE("Dual MIT/GPL");
