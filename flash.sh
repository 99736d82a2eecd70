#!/usr/bin/env bash
# Puts wavekey on a Pi, a card or a radio module. The work is done in boards/provision/.
set -euo pipefail

# Not `readlink -f`, which older versions of macOS lack.
self=${BASH_SOURCE[0]}
while [[ -L $self ]]; do
  link=$(readlink "$self")
  if [[ $link == /* ]]; then self=$link; else self=$(dirname "$self")/$link; fi
done
PROJECT=$(CDPATH='' cd -- "$(dirname "$self")" && pwd)

# shellcheck source=boards/provision/host/common.sh
source "$PROJECT/boards/provision/host/common.sh"

usage() {
  cat <<'END'
Usage: flash.sh COMMAND [options]

Commands:
  pi       install or upgrade wavekey on a running Pi, over ssh
  card     write Raspberry Pi OS to a card or a file, to install wavekey at its first boot
  radio    build the module's firmware with ESP-IDF, and flash it

Each command takes --help, and --dry-run to show what it would do.

Examples:
  flash.sh radio --board esp32-c3 --port /dev/ttyACM0
  flash.sh pi pi@raspberrypi.local --config wavekey.toml
  flash.sh card --image raspios.img.xz --config wavekey.toml --user pi --ssh-key id.pub /dev/sdX
END
}

case ${1-} in
  pi | card | radio)
    COMMAND=$1
    shift
    # shellcheck source=/dev/null
    source "$PROJECT/boards/provision/host/$COMMAND.sh"
    main "$@"
    ;;
  -h | --help) usage ;;
  '')
    usage >&2
    exit 2
    ;;
  *) bad_usage "unknown command: $1" ;;
esac
