# shellcheck shell=bash
# flash.sh radio: builds the module's firmware with the user's ESP-IDF, and flashes it.

usage() {
  cat <<'END'
Usage: flash.sh radio --board NAME --port PORT [options]

Builds the firmware of an ESP32 module with ESP-IDF 5.5, and flashes it. ESP-IDF is taken from
the PATH, from $IDF_PATH, or from ~/esp/esp-idf.

Options:
  --board NAME      esp32-c3, esp32-c6, esp32-s3 or esp32
  --port PORT       the serial port of the module on this computer
  --transport NAME  how the Pi will reach the module: usb, uart or spi (default: the board's first)
  --baud RATE       the speed of the uart transport, 115200 to 5000000 (default: 921600)
  --dry-run         show the command, without running it

Examples:
  flash.sh radio --board esp32-c3 --port /dev/ttyACM0
  flash.sh radio --board esp32-s3 --port /dev/ttyACM0 --transport spi
END
}

IDF_SERIES=5.5
# The release that the firmware was compiled against. A branch moves, and its Wi-Fi library with it.
IDF_TAG=v5.5.3
# The range in Kconfig.projbuild. ESP-IDF would put its default in place of any other value.
MIN_BAUD=115200 MAX_BAUD=5000000
board='' port='' transport='' baud=''

on_operand() { bad_usage "unexpected argument: $1"; }

on_option() {
  case $1 in
    --board) board=$2 ;;
    --port) port=$2 ;;
    --transport) transport=$2 ;;
    --baud)
      [[ $2 =~ ^[1-9][0-9]{0,8}$ ]] || bad_usage '--baud must be a whole number'
      (($2 >= MIN_BAUD && $2 <= MAX_BAUD)) ||
        bad_usage "--baud must be from $MIN_BAUD to $MAX_BAUD, which is what the firmware can be built for"
      baud=$2
      ;;
  esac
}

die_without_idf() {
  cat >&2 <<END
flash.sh: $1. To get ESP-IDF $IDF_TAG:
  git clone --recursive --branch $IDF_TAG https://github.com/espressif/esp-idf.git ~/esp/esp-idf-$IDF_TAG
  ~/esp/esp-idf-$IDF_TAG/install.sh $target
  . ~/esp/esp-idf-$IDF_TAG/export.sh
END
  exit 1
}

# export.sh is not written for `set -eu`, so it gets a shell of its own.
idf() {
  if has idf.py; then
    idf.py "$@"
  else
    IDF_PATH=$idf_path bash -c '. "$IDF_PATH/export.sh" >/dev/null && idf.py "$@"' bash "$@"
  fi
}

check_idf() {
  local version
  idf_path=${IDF_PATH:-$HOME/esp/esp-idf}
  has idf.py || [[ -f $idf_path/export.sh ]] || die_without_idf 'ESP-IDF was not found'
  version=$(idf --version | tail -n 1) || die_without_idf 'idf.py does not run'
  # The firmware replaces a function inside the Wi-Fi library, which changes between series.
  [[ $version =~ v${IDF_SERIES/./\\.}([^0-9]|$) ]] || die_without_idf "this is $version"
}

# The build has its own copy of the sources, as an installed package may be read-only.
copy_sources() {
  local part
  mkdir -p "$build/source"
  for part in core esp32; do
    rm -rf "${build:?}/source/$part"
    cp -Rp "$PROJECT/boards/module/$part" "$build/source/"
  done
  [[ -z $baud ]] || echo "CONFIG_WAVEKEY_UART_BAUD=$baud" >"$build/source/esp32/sdkconfig.baud"
  # ESP-IDF reads the defaults only while there is no sdkconfig.
  rm -f "$build/sdkconfig"
}

main() {
  parse_arguments '--board --port --transport --baud' '' "$@"
  [[ -n $board && -n $port ]] || bad_usage '--board and --port are required'
  build_project
  local found defaults arguments
  found=$(tool firmware "$board" "$transport" "$baud") || exit 2
  read -r target transport <<<"$found"

  build=${XDG_CACHE_HOME:-$HOME/.cache}/wavekey/$target-$transport${baud:+-$baud}
  defaults="sdkconfig.defaults;sdkconfig.$transport${baud:+;sdkconfig.baud}"
  arguments=(-C "$build/source/esp32" -B "$build/output" -D "IDF_TARGET=$target"
    -D "SDKCONFIG=$build/sdkconfig" -D "SDKCONFIG_DEFAULTS=$defaults" -p "$port" build flash)
  stop_if_dry_run "copy the firmware's sources to $build/source" \
    "run idf.py$(printf ' %q' "${arguments[@]}")"

  check_idf
  [[ -c $port ]] || die "$port is not a serial port: plug in the module, and look for /dev/ttyACM* or /dev/ttyUSB*"
  [[ -w $port ]] || die "no permission for $port: run sudo usermod -aG dialout \$USER, and log in again"
  step "Building and flashing the $transport firmware for $board"
  copy_sources
  idf "${arguments[@]}" ||
    die "idf.py failed. If it could not connect, stop what uses $port, and hold BOOT while you plug the module in"
  step 'Done. In the config:'
  printf '[radio]\nboard = "%s"\ntransport = "%s"\n' "$board" "$transport"
  [[ -z $baud ]] || say "baud = $baud"
}
