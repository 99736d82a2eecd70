#!/usr/bin/env bash
# Makes NetworkManager follow the carrier of wavekey's interface.
#
# A profile that connects by itself does not work for a TAP. NetworkManager ignores its carrier,
# asks for a lease under the address that it had before the radio's, and deletes it when DHCP fails.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=boards/provision/common.sh
source "$here/../common.sh"
# shellcheck source=boards/provision/pi/layout.sh
source "$here/layout.sh"

# The address outlasts a break in the link that is shorter than this.
GRACE_SECONDS=10

read_config_facts "$CURRENT" "$CONFIG"
profile=wavekey-$interface
[[ $role == station ]] || profile=$profile-ap

# Raspberry Pi OS has NetworkManager's Wi-Fi switch off until it has a country. NetworkManager then
# blocks every adapter each time that it starts, also one that it does not manage.
[[ $monitor == none ]] || nmcli radio wifi on

has_profile() { nmcli connection show id "$profile" &>/dev/null; }

# The user may change it afterwards. An access point gets none, but one that exists is used.
add_profile() {
  # The metric puts it after Ethernet, and before the Pi's own Wi-Fi.
  nmcli connection add type tun mode tap con-name "$profile" ifname "$interface" autoconnect no \
    ipv4.method auto ipv4.dhcp-timeout infinity ipv4.route-metric 550 ipv6.route-metric 550
}

# Prints a different value each time the link comes up, and nothing while it is down.
link_id() {
  local device=/sys/class/net/$interface
  if [[ $(cat "$device/carrier") == 1 ]]; then cat "$device/ifindex" "$device/carrier_up_count"; fi
} 2>/dev/null

if [[ $role == station ]] && ! has_profile; then add_profile; fi

exec 3< <(ip -oneline monitor link)
active='' last_up=0
while true; do
  link=$(link_id) || link=''
  if [[ -n $link ]]; then
    last_up=$SECONDS
    if [[ $link != "$active" ]] && has_profile && nmcli --wait 0 connection up id "$profile"; then
      active=$link
    fi
  elif [[ -n $active ]] && ((SECONDS - last_up >= GRACE_SECONDS)); then
    nmcli connection down id "$profile" || true
    active=''
  fi
  # A status above 128 is the timeout; any other failure is the end of `ip monitor`.
  read -r -t "$GRACE_SECONDS" -u 3 || (($? > 128))
done
