# shellcheck shell=bash disable=SC2034
# Where things are on the Pi. Later releases must read this layout, or migrate from it and raise
# the number. docs/install.md describes it.

LAYOUT=1
LAYOUT_FILE=/opt/wavekey/layout
RELEASES=/opt/wavekey/releases
CURRENT=/opt/wavekey/current
PREVIOUS=/opt/wavekey/previous
# Within a release.
PROGRAM=dist/firmware/cli/main.js

CONFIG_DIRECTORY=/etc/wavekey
CONFIG=$CONFIG_DIRECTORY/wavekey.toml
UNITS=/etc/systemd/system

STATE=/var/lib/wavekey
DELIVERED=$STATE/config.sha256
UNDO=$STATE/undo
REBOOT_NEEDED=/run/wavekey-reboot-needed

# Sets `interface`, `role`, `socket`, `buses`, `addons` and `monitor` from a config.
# usage: read_config_facts RELEASE CONFIG
read_config_facts() {
  local facts
  facts=$(provision_tool "$1" facts "$2") || return
  { read -r interface && read -r role && read -r socket && read -r buses && read -r addons &&
    read -r monitor; } <<<"$facts"
}
