/* wavekey-module: the core between a link to the host and a Linux Wi-Fi adapter. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "monitor.h"
#include "options.h"

enum { WINDOW = 32, OUTPUT_SIZE = 128 << 10, SERIAL_OUTPUT_SIZE = 16 << 10, TTY_BUFFER = 4096 };
enum { CHUNK = 32 << 10 };

static wk_module module;
static int link_in = STDIN_FILENO, link_out = STDOUT_FILENO;
static const char *link_device;

static void open_link(const options *chosen)
{
    link_device = chosen->link;
    if (!link_device) {
        if (isatty(link_in) || isatty(link_out))
            errx(2, "the link is binary: pass --link DEVICE, or let wavekey start this program");
        fcntl(link_in, F_SETFL, fcntl(link_in, F_GETFL) | O_NONBLOCK);
        fcntl(link_out, F_SETFL, fcntl(link_out, F_GETFL) | O_NONBLOCK);
        return;
    }
    struct stat status;
    link_in = link_out = open(link_device, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (link_in < 0 || fstat(link_in, &status) < 0)
        err(1, "cannot open %s", link_device);
    if (!S_ISCHR(status.st_mode))
        errx(1, "%s is not a serial port", link_device);

    struct termios line;
    if (tcgetattr(link_in, &line) < 0)
        return; /* a virtio port has no line to set */
    cfmakeraw(&line);
    line.c_cflag = (line.c_cflag & ~(tcflag_t)(CSTOPB | CRTSCTS)) | CLOCAL | CREAD;
    line.c_iflag &= ~(tcflag_t)IXOFF;
    if (cfsetspeed(&line, chosen->speed) < 0 || tcsetattr(link_in, TCSANOW, &line) < 0)
        err(1, "cannot set the speed of %s", link_device);
}

/* Returns the bytes that a read or write moved, or exits if the link has ended. */
static size_t moved(ssize_t result)
{
    if (result > 0)
        return (size_t)result;
    if (result < 0 && errno == EAGAIN)
        return 0;
    if (result < 0 && errno != EPIPE && errno != ECONNRESET)
        err(1, "the link failed");
    if (link_device)
        errx(1, "%s hung up", link_device);
    exit(0);
}

static void read_link(void)
{
    static uint8_t bytes[CHUNK];
    wk_input(&module, bytes, moved(read(link_in, bytes, sizeof bytes)));
}

static void write_link(void)
{
    static uint8_t bytes[CHUNK];
    for (size_t length; (length = wk_output_peek(&module, bytes, sizeof bytes)) > 0;) {
        size_t written = moved(write(link_out, bytes, length));
        wk_output_consume(&module, written);
        if (written < length)
            return;
    }
}

static int open_signals(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGHUP);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    sigaddset(&set, SIGUSR1);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal(SIGPIPE, SIG_IGN);
    int signals = signalfd(-1, &set, SFD_CLOEXEC);
    if (signals < 0)
        err(1, "cannot watch for signals");
    return signals;
}

static void read_signal(int signals)
{
    struct signalfd_siginfo caught;
    if (read(signals, &caught, sizeof caught) != sizeof caught || caught.ssi_signo != SIGUSR1)
        exit(0);
    const uint32_t *count = module.counters;
    fprintf(stderr,
            "{\"badPackets\":%" PRIu32 ",\"sent\":%" PRIu32 ",\"received\":%" PRIu32
            ",\"receiveDrops\":%" PRIu32 ",\"encrypted\":%" PRIu32 ",\"decrypted\":%" PRIu32 "}\n",
            count[WK_COUNT_BAD_PACKETS], count[WK_COUNT_SENT], count[WK_COUNT_RECEIVED],
            count[WK_COUNT_RECEIVE_DROPS], count[WK_COUNT_ENCRYPTED], count[WK_COUNT_DECRYPTED]);
}

static void wipe_keys(void)
{
    wk_stop(&module);
}

int main(int argc, char **argv)
{
    static uint8_t output[OUTPUT_SIZE];
    const options chosen = parse_options(argc, argv);
    prctl(PR_SET_DUMPABLE, 0); /* a core file would hold the keys */
    int signals = open_signals();
    open_link(&chosen);

    /* On a slow line a deep buffer would only add delay. */
    wk_config config = {
        .slots = chosen.slots,
        .window = WINDOW,
        .firmware = "wavekey-linux " WK_FIRMWARE_VERSION,
        .output = output,
        .output_size = isatty(link_out) ? SERIAL_OUTPUT_SIZE : OUTPUT_SIZE,
        .output_downstream = TTY_BUFFER,
    };
    int radio = monitor_open(chosen.interface, chosen.rate, &config);
    if (getrandom(&config.boot_id, sizeof config.boot_id, 0) < 0)
        err(1, "cannot pick a boot id");
    if (!wk_start(&module, &config))
        errx(1, "%s has no usable channel, or too small an MTU", chosen.interface);
    atexit(wipe_keys);
    if (link_device)
        warnx("%s is ready on %s", chosen.interface, link_device);

    for (;;) {
        int timeout = (int)wk_run(&module);
        write_link();
        struct pollfd events[] = {
            {.fd = radio, .events = POLLIN},
            {.fd = link_in, .events = POLLIN},
            {.fd = signals, .events = POLLIN},
            {.fd = wk_output_pending(&module) > 0 ? link_out : -1, .events = POLLOUT},
        };
        if (poll(events, sizeof events / sizeof *events, timeout) < 0 && errno != EINTR)
            err(1, "poll");
        if (events[0].revents)
            monitor_read(&module);
        if (events[1].revents)
            read_link();
        if (events[2].revents)
            read_signal(signals);
    }
}
