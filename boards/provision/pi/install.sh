#!/usr/bin/env bash
# Installs a bundle on this machine, as root: prepare, save what will change, switch, check, and
# on any failure put back what was saved.
#
# usage: install.sh BUNDLE before|daemon|radio|link|address SECONDS keep|replace
set -euo pipefail
umask 022
bundle=$1 wanted_health=$2 timeout=$3 on_edit=$4
here=$(dirname "$0")
# shellcheck source=boards/provision/common.sh
source "$here/../common.sh"
# shellcheck source=boards/provision/pi/layout.sh
source "$here/layout.sh"
# shellcheck source=boards/provision/pi/software.sh
source "$here/software.sh"
# shellcheck source=boards/provision/pi/plan.sh
source "$here/plan.sh"
# shellcheck source=boards/provision/pi/health.sh
source "$here/health.sh"

# On the file system of the releases, so that one can be renamed into place.
WORK=/opt/wavekey/.work
PLAN=$WORK/plan

prepare() {
  exec 9>/run/wavekey-install.lock
  flock --nonblock 9 || die 'another installation is running'
  if [[ -s $LAYOUT_FILE && $(<"$LAYOUT_FILE") != "$LAYOUT" ]]; then
    die "the Pi has layout $(<"$LAYOUT_FILE"), and this wavekey knows layout $LAYOUT: use a newer flash.sh"
  fi
  ensure_node
  ensure_accounts
  rm -rf "$WORK" "$UNDO.new"
  mkdir -p "$RELEASES" "$WORK"
  [[ -s $LAYOUT_FILE ]] || echo "$LAYOUT" >"$LAYOUT_FILE"
  install -d -m 700 "$STATE" "$PLAN"
  install -d -m 750 -g wavekey "$CONFIG_DIRECTORY" "$CONFIG_DIRECTORY/secrets"
  : >"$PLAN/paths"
}

# While $UNDO exists, the switch counts as unfinished: see wavekey-recover.service.
save_undo() {
  local path
  mkdir -p "$UNDO.new/tree"
  cp "$PLAN/paths" "$here/switch.sh" "$UNDO.new/"
  while IFS= read -r path; do
    if [[ -e $path || -L $path ]]; then cp -a --parents "$path" "$UNDO.new/tree"; fi
  done <"$PLAN/paths"
  sync
  mv -T "$UNDO.new" "$UNDO"
  sync
}

forget_undo() {
  mv -T "$UNDO" "$UNDO.new"
  sync
  rm -rf "$UNDO.new"
}

restart_service() {
  systemctl daemon-reload
  systemctl reset-failed wavekey.service 2>/dev/null || true
  systemctl restart wavekey.service
}

roll_back() {
  systemctl stop wavekey.service 2>/dev/null || true
  bash "$UNDO/switch.sh" "$UNDO"
  forget_undo
  if [[ -f $UNITS/wavekey.service ]]; then restart_service; else systemctl daemon-reload; fi
}

report_roll_back() {
  [[ -d $CURRENT ]] || die 'the installation failed, and was undone'
  local outcome='runs again'
  if [[ $health_before != none ]]; then
    read_config_facts "$CURRENT" "$CONFIG" &&
      await_health "$health_before" "$timeout" "$socket" "$interface" ||
      outcome='is back, but not healthy either: see sudo wavekey doctor'
  else
    outcome='is back'
  fi
  die "rolled back: release $(<"$CURRENT/RELEASE") with the earlier config $outcome"
}

finish() {
  rm -rf "$WORK"
  if [[ -d $UNDO ]]; then
    step 'Rolling back'
    roll_back
    remove_unused_releases
    report_roll_back
  fi
  remove_unused_releases
}

switch_and_check() {
  local level=$wanted_health started
  [[ $level != before ]] || level=${health_before/none/daemon}
  step "Switching to release ${release##*/}"
  sed 's/^/    /' "$PLAN/paths"
  if plan_needs_reboot; then reboot_needed=true; fi
  save_undo
  bash "$here/switch.sh" "$PLAN"
  xargs modprobe --all --quiet </etc/modules-load.d/wavekey.conf 2>/dev/null || true
  started=$(date +%s)
  restart_service

  step "Waiting up to $timeout seconds for health: $level"
  if ! await_health "$level" "$timeout" "$socket" "$interface"; then
    journalctl --quiet --no-pager --output=cat --unit=wavekey.service --since="@$started" --lines=20
    if $reboot_needed && [[ $level != daemon ]]; then
      say 'This radio works only after a reboot: run again with --health daemon, then reboot.'
    fi
    exit 1
  fi
  forget_undo
  if $reboot_needed; then touch "$REBOOT_NEEDED"; fi
}

reboot_needed=false health_before=none
prepare
if [[ -d $UNDO ]]; then
  step 'Undoing an installation that was interrupted'
  roll_back
fi
trap finish EXIT

release=$RELEASES/$(<"$bundle/release/RELEASE")
plan_units "$bundle/release"
plan_config "$bundle/config" "$on_edit"
install_release "$bundle/release" "$release"

config=$PLAN/tree$CONFIG
[[ -f $config ]] || config=$CONFIG
read_config_facts "$release" "$config"
read -ra packages <<<"$addons"
ensure_addons "$release" "${packages[@]}"
[[ $monitor == none ]] || ensure_monitor_program "$release"
plan_monitor "$release" "$monitor"
plan_buses "$release" "$config" "$buses"
plan_release "$release"

health_before=$(current_health "$socket")
if [[ -s $PLAN/paths || $health_before == none ]]; then
  switch_and_check
  step "Release ${release##*/} is installed"
else
  step "Nothing to change: release ${release##*/} is running"
  [[ $wanted_health == before ]] || await_health "$wanted_health" "$timeout" "$socket" "$interface"
fi

report_health "$(current_health "$socket")" "$interface"
if [[ $role == station ]] && ! systemctl is-active --quiet NetworkManager.service; then
  warn "NetworkManager is not running: tell your DHCP client about $interface (see docs/install.md)"
fi
if [[ -e $REBOOT_NEEDED ]]; then say 'A reboot is needed before the radio works: sudo reboot'; fi
