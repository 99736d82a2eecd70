cmake_minimum_required(VERSION 3.16)

if(NOT DEFINED ENV{IDF_PATH})
    message(FATAL_ERROR "IDF_PATH is not set: source export.sh from ESP-IDF 5.5 first")
endif()

# main/radio.c replaces a private function of the Wi-Fi library, so the version matters.
include($ENV{IDF_PATH}/tools/cmake/version.cmake)
if(NOT (IDF_VERSION_MAJOR EQUAL 5 AND IDF_VERSION_MINOR EQUAL 5))
    message(FATAL_ERROR "This needs ESP-IDF 5.5, not ${IDF_VERSION_MAJOR}.${IDF_VERSION_MINOR}")
endif()

include($ENV{IDF_PATH}/tools/cmake/project.cmake)
project(wavekey-module)
