/* The Wi-Fi driver as a raw radio: a station that never connects, listening promiscuously. */
#include "driver_queue.h"
#include "esp_event.h"
#include "esp_mac.h"
#include "esp_timer.h"
#include "esp_wifi.h"
#include "port.h"

#define FIRMWARE "wavekey-" CONFIG_IDF_TARGET " " WK_FIRMWARE_VERSION
#define WORLD_SAFE "01"

enum { FCS_LENGTH = 4 };

static const uint8_t channels[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13};
static uint8_t address[WK_ADDRESS_LENGTH];
static uint8_t channel = 1;
static char country[3] = WORLD_SAFE;
static uint8_t next_rate;

/* Shared with the Wi-Fi task. */
static wk_module *_Atomic listener;
static wk_driver_queue sending;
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
    const wifi_pkt_rx_ctrl_t *control = &packet->rx_ctrl;
    wk_module *module = atomic_load(&listener);
    if (!module || type == WIFI_PKT_MISC || control->rx_state != 0 ||
        control->sig_len <= FCS_LENGTH)
        return;
    size_t length = control->sig_len - FCS_LENGTH;
    if (wk_heard(module, packet->payload, length, control->channel, control->rssi))
        core_wake();
}

static void on_sent(const esp_80211_tx_info_t *info)
{
    wk_driver_report(&sending, info->data, info->tx_status == WIFI_SEND_SUCCESS);
    core_wake();
}

static uint32_t now(void)
{
    return (uint32_t)(esp_timer_get_time() / 1000);
}

void radio_serve(wk_module *module)
{
    wk_driver_deliver(&sending, module, now());
}

static bool ready(void)
{
    return wk_driver_has_room(&sending);
}

static bool select_rate(uint8_t rate, uint8_t tries)
{
    next_rate = rate;
    return rates_set_tries(tries, sending.count == 0);
}

/* A report that comes before wk_driver_add is safe: this task reads it only afterwards. */
static bool transmit(uint32_t ticket, const uint8_t *frame, size_t length)
{
    if (rates_set_rate(next_rate) != ESP_OK ||
        esp_wifi_80211_tx(WIFI_IF_STA, frame, (int)length, false) != ESP_OK)
        return false;
    wk_driver_add(&sending, ticket, frame, now());
    return true;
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

static esp_err_t start_driver(void)
{
    wifi_init_config_t defaults = WIFI_INIT_CONFIG_DEFAULT();
    TRY(esp_event_loop_create_default());
    TRY(esp_wifi_init(&defaults));
    TRY(esp_wifi_set_storage(WIFI_STORAGE_RAM));
    TRY(esp_wifi_set_mode(WIFI_MODE_STA));
    /* Under the C6's default, 802.11ax, the rate could not be set. */
    TRY(esp_wifi_set_protocol(WIFI_IF_STA,
                              WIFI_PROTOCOL_11B | WIFI_PROTOCOL_11G | WIFI_PROTOCOL_11N));
    TRY(esp_wifi_set_bandwidth(WIFI_IF_STA, WIFI_BW_HT20));
    TRY(esp_wifi_start());
    TRY(rates_set_rate(0));
    TRY(esp_wifi_set_ps(WIFI_PS_NONE));
    TRY(esp_wifi_get_mac(WIFI_IF_STA, address));
    TRY(esp_wifi_register_80211_tx_cb(on_sent));
    return ESP_OK;
}

static esp_err_t start_listening(void)
{
    const wifi_promiscuous_filter_t types = {
        WIFI_PROMIS_FILTER_MASK_MGMT | WIFI_PROMIS_FILTER_MASK_DATA | WIFI_PROMIS_FILTER_MASK_CTRL};
    const wifi_promiscuous_filter_t control_types = {WIFI_PROMIS_CTRL_FILTER_MASK_PSPOLL};
    TRY(esp_wifi_set_promiscuous_filter(&types));
    TRY(esp_wifi_set_promiscuous_ctrl_filter(&control_types));
    TRY(esp_wifi_set_promiscuous_rx_cb(on_heard));
    TRY(esp_wifi_set_promiscuous(true));
    TRY(esp_wifi_set_country_code(country, false));
    TRY(esp_wifi_set_channel(channel, WIFI_SECOND_CHAN_NONE));
    return ESP_OK;
}

void radio_describe(wk_config *config)
{
    esp_read_mac(config->address, ESP_MAC_WIFI_STA);
    config->radio = (wk_radio){now, tune, ready, transmit};
    config->select_rate = select_rate;
    config->features = WK_FEATURE_QOS | WK_FEATURE_STATION | WK_FEATURE_ACCESS_POINT;
    config->max_frame_length = WK_MAX_FRAME;
    config->channels = channels;
    config->channel_count = sizeof channels;
    config->firmware = FIRMWARE;
    rates_describe(config);
}

esp_err_t radio_start(wk_config *config)
{
    esp_err_t error = start_driver();
    if (error == ESP_OK)
        error = start_listening();
    if (error != ESP_OK)
        return error;
    memcpy(config->address, address, sizeof address);

    /* Either check refuses this frame. It shows which of the two the linker kept. */
    const uint8_t blank[WK_BASIC_HEADER_LENGTH] = {0};
    note_call("esp_wifi_80211_tx");
    esp_wifi_80211_tx(WIFI_IF_STA, blank, sizeof blank, false);
    if (!atomic_load(&check_replaced))
        config->firmware = FIRMWARE " (no raw transmit)";
    return ESP_OK;
}

void radio_attach(wk_module *module)
{
    atomic_store(&listener, module);
}
