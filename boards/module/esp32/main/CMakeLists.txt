set(core "${CMAKE_CURRENT_LIST_DIR}/../../core")
file(GLOB core_sources "${core}/*.c")

if(CONFIG_WAVEKEY_LINK_SPI)
    set(link_sources link_spi.c)
elseif(CONFIG_WAVEKEY_LINK_USB)
    set(link_sources link_serial.c serial_usb.c)
else()
    set(link_sources link_serial.c serial_uart.c)
endif()

idf_component_register(SRCS main.c radio.c rates.c ${link_sources} ${core_sources}
                       PRIV_INCLUDE_DIRS "${core}")

# A 1500-byte packet fits under any headers and cipher, and so does 802.11n's shorter A-MSDU.
# A turn of the core is one full-sized frame.
target_compile_definitions(${COMPONENT_LIB} PRIVATE
    WK_MAX_FRAME=1600 WK_MAX_HEARD=4096 WK_MAX_WINDOW=16 WK_MAX_SLOTS=16
    WK_MAX_INBOX=16384 WK_MAX_TURN=1024)

# Lets radio.c define ieee80211_raw_frame_sanity_check. --wrap would miss the library's own call.
target_link_libraries(${COMPONENT_LIB} INTERFACE "-Wl,-z,muldefs")
