/* The Wi-Fi driver as a raw radio: a station that never connects, listening promiscuously. */
#include <stdatomic.h>

#include "esp_event.h"
#include "esp_timer.h"
#include "esp_wifi.h"
#include "freertos/FreeRTOS.h"
#include "freertos/message_buffer.h"
#include "port.h"

#if CONFIG_WAVEKEY_RATE_1
#define RATE WIFI_PHY_RATE_1M_L
#elif CONFIG_WAVEKEY_RATE_6
#define RATE WIFI_PHY_RATE_6M
#elif CONFIG_WAVEKEY_RATE_12
#define RATE WIFI_PHY_RATE_12M
#elif CONFIG_WAVEKEY_RATE_24
#define RATE WIFI_PHY_RATE_24M
#else
#define RATE WIFI_PHY_RATE_54M
#endif

#define FIRMWARE "wavekey-" CONFIG_IDF_TARGET " " WK_FIRMWARE_VERSION
#define WORLD_SAFE "01"

enum { FCS_LENGTH = 4, HEARD_BUFFER = 16 << 10, FRAMES_PER_TURN = 8 };
/* The next frame's time runs while we wait for a verdict, so we give up before the core does. */
enum { VERDICT_TIMEOUT_MS = WK_RADIO_TIMEOUT_MS - 100 };
enum { NO_VERDICT = -1 };

static const uint8_t channels[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13};
static uint8_t address[WK_ADDRESS_LENGTH];
static uint8_t channel = 1;
static char country[3] = WORLD_SAFE;

/* The driver's verdicts name no frame, so it gets one at a time. */
static struct {
    bool out, group_addressed;
    uint32_t ticket, since;
} sending;

/* Written by the driver's callbacks. */
static MessageBufferHandle_t heard;
static atomic_uint dropped;
static atomic_int verdict = NO_VERDICT;
static atomic_bool check_replaced;

/*
 * Replaces the Wi-Fi library's check on raw frames, which refuses authentication, association and
 * Protected frames. Ours lets a frame through only under the chip's own address.
 */
esp_err_t ieee80211_raw_frame_sanity_check(wifi_interface_t interface, const void *buffer,
                                           int length, bool system_sequence)
{
    (void)system_sequence;
    const uint8_t *frame = buffer;
    atomic_store(&check_replaced, true);
    bool allowed = interface == WIFI_IF_STA && frame && length > 0 && length <= WK_MAX_FRAME &&
                   wk_header_length(frame, (size_t)length) > 0 &&
                   wk_same_address(frame + WK_ADDRESS_2, address);
    return allowed ? ESP_OK : ESP_ERR_INVALID_ARG;
}

static void on_heard(void *buffer, wifi_promiscuous_pkt_type_t type)
{
    const wifi_promiscuous_pkt_t *packet = buffer;
    if (type == WIFI_PKT_MISC || packet->rx_ctrl.rx_state != 0 ||
        packet->rx_ctrl.sig_len <= FCS_LENGTH)
        return;
    size_t length = packet->rx_ctrl.sig_len - FCS_LENGTH;
    if (!wk_frame_concerns(address, packet->payload, length))
        return;
    size_t size = offsetof(wifi_promiscuous_pkt_t, payload) + length;
    if (length > WK_MAX_HEARD || xMessageBufferSend(heard, packet, size, 0) == 0)
        atomic_fetch_add(&dropped, 1);
    core_wake();
}

static void on_sent(const esp_80211_tx_info_t *info)
{
    atomic_store(&verdict, info->tx_status == WIFI_SEND_SUCCESS ? WK_TX_SENT : WK_TX_NO_ACK);
    core_wake();
}

void radio_deliver(wk_module *module)
{
    int result = atomic_exchange(&verdict, NO_VERDICT);
    if (result != NO_VERDICT && sending.out) {
        sending.out = false;
        wk_sent(module, sending.ticket, sending.group_addressed ? WK_TX_SENT : result);
    }
    module->counters[WK_COUNT_RECEIVE_DROPS] += atomic_exchange(&dropped, 0);

    static _Alignas(4) uint8_t message[sizeof(wifi_promiscuous_pkt_t) + WK_MAX_HEARD];
    const size_t payload = offsetof(wifi_promiscuous_pkt_t, payload);
    for (int frames = 0; frames < FRAMES_PER_TURN; frames++) {
        size_t size = xMessageBufferReceive(heard, message, sizeof message, 0);
        if (size == 0)
            return;
        wifi_pkt_rx_ctrl_t control;
        memcpy(&control, message, sizeof control);
        wk_heard(module, message + payload, size - payload, control.channel, control.rssi);
    }
    core_wake();
}

static uint32_t now(void)
{
    return (uint32_t)(esp_timer_get_time() / 1000);
}

static bool ready(void)
{
    return !sending.out || now() - sending.since >= VERDICT_TIMEOUT_MS;
}

static bool transmit(uint32_t ticket, const uint8_t *frame, size_t length)
{
    atomic_store(&verdict, NO_VERDICT);
    sending.ticket = ticket;
    sending.since = now();
    sending.group_addressed = wk_is_group_addressed(frame);
    sending.out = esp_wifi_80211_tx(WIFI_IF_STA, frame, (int)length, false) == ESP_OK;
    return sending.out;
}

static esp_err_t apply(uint8_t number, const char *code, bool new_country)
{
    wifi_country_t rules;
    esp_err_t error = new_country ? esp_wifi_set_country_code(code, false) : ESP_OK;
    if (error == ESP_OK)
        error = esp_wifi_get_country(&rules);
    if (error != ESP_OK)
        return error;
    if (number < rules.schan || number >= rules.schan + rules.nchan)
        return ESP_ERR_INVALID_ARG;
    /* The host also calls this just to change its filter. */
    if (number == channel && !new_country)
        return ESP_OK;
    return esp_wifi_set_channel(number, WIFI_SECOND_CHAN_NONE);
}

static wk_result tune(uint8_t wanted_channel, const char *wanted_country)
{
    if (!atomic_load(&check_replaced))
        return WK_FAILED;
    const char *code = wanted_country[0] ? wanted_country : WORLD_SAFE;
    bool new_country = strcmp(code, country) != 0;
    esp_err_t error = apply(wanted_channel, code, new_country);
    if (error != ESP_OK) {
        apply(channel, country, new_country);
        return error == ESP_ERR_INVALID_ARG ? WK_UNSUPPORTED : WK_FAILED;
    }
    channel = wanted_channel;
    memcpy(country, code, sizeof country);
    return WK_OK;
}

static void start_driver(void)
{
    wifi_init_config_t defaults = WIFI_INIT_CONFIG_DEFAULT();
    ESP_ERROR_CHECK(esp_event_loop_create_default());
    ESP_ERROR_CHECK(esp_wifi_init(&defaults));
    ESP_ERROR_CHECK(esp_wifi_set_storage(WIFI_STORAGE_RAM));
    ESP_ERROR_CHECK(esp_wifi_set_mode(WIFI_MODE_STA));
    /* Under the C6's default, 802.11ax, the rate could not be set this way. */
    ESP_ERROR_CHECK(esp_wifi_set_protocol(WIFI_IF_STA, WIFI_PROTOCOL_11B | WIFI_PROTOCOL_11G));
    /* Documented for use before the start, but reported to fail there. 1 Mbit/s is the fallback. */
    bool rate_set = esp_wifi_config_80211_tx_rate(WIFI_IF_STA, RATE) == ESP_OK;
    ESP_ERROR_CHECK(esp_wifi_start());
    if (!rate_set)
        ESP_ERROR_CHECK_WITHOUT_ABORT(esp_wifi_config_80211_tx_rate(WIFI_IF_STA, RATE));
    ESP_ERROR_CHECK(esp_wifi_set_ps(WIFI_PS_NONE));
    ESP_ERROR_CHECK(esp_wifi_get_mac(WIFI_IF_STA, address));
    ESP_ERROR_CHECK(esp_wifi_register_80211_tx_cb(on_sent));
}

static void start_listening(void)
{
    const wifi_promiscuous_filter_t types = {
        WIFI_PROMIS_FILTER_MASK_MGMT | WIFI_PROMIS_FILTER_MASK_DATA | WIFI_PROMIS_FILTER_MASK_CTRL};
    const wifi_promiscuous_filter_t control_types = {WIFI_PROMIS_CTRL_FILTER_MASK_PSPOLL};
    heard = xMessageBufferCreate(HEARD_BUFFER);
    ESP_ERROR_CHECK(heard ? ESP_OK : ESP_ERR_NO_MEM);
    ESP_ERROR_CHECK(esp_wifi_set_promiscuous_filter(&types));
    ESP_ERROR_CHECK(esp_wifi_set_promiscuous_ctrl_filter(&control_types));
    ESP_ERROR_CHECK(esp_wifi_set_promiscuous_rx_cb(on_heard));
    ESP_ERROR_CHECK(esp_wifi_set_promiscuous(true));
    ESP_ERROR_CHECK(apply(channel, country, true));
}

void radio_start(wk_config *config)
{
    start_driver();
    start_listening();
    /* Either check refuses this frame. It shows which of the two the linker kept. */
    const uint8_t blank[WK_BASIC_HEADER_LENGTH] = {0};
    esp_wifi_80211_tx(WIFI_IF_STA, blank, sizeof blank, false);

    config->radio = (wk_radio){now, tune, ready, transmit};
    memcpy(config->address, address, sizeof address);
    config->features = WK_FEATURE_STATION | WK_FEATURE_ACCESS_POINT;
    config->max_frame_length = WK_MAX_FRAME;
    config->channels = channels;
    config->channel_count = sizeof channels;
    config->firmware = atomic_load(&check_replaced) ? FIRMWARE : FIRMWARE " (no raw transmit)";
}
