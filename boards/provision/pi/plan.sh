# shellcheck shell=bash
# Lays out under $PLAN, in the form that switch.sh takes, what must change on the Pi.

access() { stat --format=%a:%g "$1"; }

# Lists a path as changing, unless the Pi already matches what is under $PLAN/tree.
plan_path() {
  local wanted=$PLAN/tree$1
  if [[ -L $wanted ]]; then
    [[ $(readlink "$1") != "$(readlink "$wanted")" ]] || return 0
  elif [[ -e $wanted ]]; then
    if cmp -s "$wanted" "$1" && [[ $(access "$wanted") == "$(access "$1")" ]]; then return 0; fi
  else
    [[ -e $1 || -L $1 ]] || return 0
  fi
  echo "$1" >>"$PLAN/paths"
}

# usage: plan_file SOURCE PATH [OPTION_OF_INSTALL...]
plan_file() {
  install -D -m 644 "${@:3}" "$1" "$PLAN/tree$2"
  plan_path "$2"
}

# usage: plan_link TARGET PATH
plan_link() {
  mkdir -p "$(dirname "$PLAN/tree$2")"
  ln -s "$1" "$PLAN/tree$2"
  plan_path "$2"
}

is_planned() { grep -qxF "$1" "$PLAN/paths"; }

config_matches() { (cd "$CONFIG_DIRECTORY" && sha256sum --check --status "$1" 2>/dev/null); }

# usage: sum_files DIRECTORY
sum_files() { (cd "$1" && find . -type f -printf '%P\n' | LC_ALL=C sort | xargs sha256sum); }

# flash.sh writes the day into each Enterprise network. If nothing else is new since the last
# delivery, the earlier day stays, so that the config counts as unchanged.
# usage: keep_delivery_day DIRECTORY
keep_delivery_day() {
  local stamp='clock_at_least = [0-9-]\{10\} # by flash\.sh' earlier
  earlier=$(grep -so -m 1 "$stamp" "$CONFIG") || return 0
  cp -a "$1" "$WORK/dated"
  sed -i "s/$stamp/$earlier/" "$WORK/dated/wavekey.toml"
  if sum_files "$WORK/dated" | cmp -s - "$DELIVERED"; then cp "$WORK/dated/wavekey.toml" "$1/"; fi
}

# What was delivered last time tells an edit on the Pi from a new file on the user's computer.
# usage: plan_config DIRECTORY keep|replace
plan_config() {
  local sums=$WORK/config.sha256 name
  if [[ ! -d $1 ]]; then
    [[ -f $CONFIG ]] || die 'the Pi has no config yet: pass --config FILE'
    return
  fi
  keep_delivery_day "$1"
  (umask 077 && sum_files "$1" >"$sums")

  if [[ -f $CONFIG ]] && ! config_matches "$sums" && ! config_matches "$DELIVERED"; then
    if [[ $2 == replace ]]; then
      name=$(mktemp -d "$STATE/replaced-config.XXXXXX")
      cp -a "$CONFIG_DIRECTORY/." "$name"
      step "The Pi's own config is saved in $name"
    elif cmp -s "$sums" "$DELIVERED"; then
      step "Keeping $CONFIG, which was edited on the Pi"
      return
    else
      die "$CONFIG was edited on the Pi, and yours differs: pass --replace-config, or leave out --config to keep the Pi's"
    fi
  fi

  while read -r _ name; do
    plan_file "$1/$name" "$CONFIG_DIRECTORY/$name" -m 640 -g wavekey
  done <"$sums"
  # Secrets that the new config no longer names.
  if [[ -f $DELIVERED ]]; then
    while read -r _ name; do
      [[ -f $1/$name ]] || plan_path "$CONFIG_DIRECTORY/$name"
    done <"$DELIVERED"
  fi
  plan_file "$sums" "$DELIVERED" -m 600
}

# usage: plan_units RELEASE
plan_units() {
  local name
  for name in wavekey-recover wavekey wavekey-network; do
    plan_file "$1/boards/provision/system/$name.service" "$UNITS/$name.service"
  done
  for name in wavekey-recover wavekey; do
    plan_link "$UNITS/$name.service" "$UNITS/multi-user.target.wants/$name.service"
  done
}

NETWORK_MANAGER_EXCEPTION=/etc/NetworkManager/conf.d/wavekey.conf

# usage: plan_monitor RELEASE ADAPTER|none
plan_monitor() {
  local drop_in=$UNITS/wavekey.service.d/monitor.conf
  if [[ $2 == none ]]; then
    plan_path "$drop_in"
    plan_path "$NETWORK_MANAGER_EXCEPTION"
    return
  fi
  plan_file "$1/boards/provision/system/monitor.conf" "$drop_in"
  printf '[device-wavekey]\nmatch-device=interface-name:%s\nmanaged=0\n' "$2" >"$WORK/unmanaged"
  plan_file "$WORK/unmanaged" "$NETWORK_MANAGER_EXCEPTION"
}

boot_directory() {
  if [[ -f /boot/firmware/config.txt ]]; then echo /boot/firmware; else echo /boot; fi
}

# usage: plan_buses RELEASE CONFIG 'BUSES'
plan_buses() {
  local boot name
  boot=$(boot_directory)
  { echo tun && if [[ $3 == *i2c* ]]; then echo i2c-dev; fi; } >"$WORK/modules"
  plan_file "$WORK/modules" /etc/modules-load.d/wavekey.conf

  if [[ ! -f $boot/config.txt ]]; then
    [[ $3 == none ]] || warn "there is no config.txt here: enable $3 yourself"
    return
  fi
  mkdir "$WORK/boot"
  provision_tool "$1" boot-files "$2" "$boot" "$WORK/boot"
  for name in config.txt cmdline.txt; do
    [[ -f $WORK/boot/$name ]] || continue
    # FAT takes no mode but the one that it is mounted with.
    plan_file "$WORK/boot/$name" "$boot/$name" -m "$(stat --format=%a "$boot/$name")"
  done
}

plan_release() {
  if [[ -d $CURRENT && ! $CURRENT -ef $1 ]]; then plan_link "$(readlink "$CURRENT")" "$PREVIOUS"; fi
  plan_link "$CURRENT/$PROGRAM" /usr/local/bin/wavekey
  plan_link "releases/${1##*/}" "$CURRENT"
}

plan_needs_reboot() {
  is_planned "$(boot_directory)/config.txt" || is_planned "$(boot_directory)/cmdline.txt" ||
    is_planned "$NETWORK_MANAGER_EXCEPTION"
}
