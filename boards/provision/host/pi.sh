# shellcheck shell=bash
# flash.sh pi: carries a bundle to a Pi, starts its installer there, and shows the installer's log.

usage() {
  cat <<'END'
Usage: flash.sh pi USER@HOST [options]

Installs or upgrades wavekey on a running Pi. USER must be able to use sudo. If the new release
is less healthy than the old one, the Pi goes back to the old release and config by itself.

Options:
  --config FILE        the config to install, with its secrets; without it, the Pi keeps its own
  --replace-config     install FILE even though the config was edited on the Pi
  --health LEVEL       what the new release must reach: daemon, radio, link or address
                       (default: what the old one had, and at least daemon)
  --timeout SECONDS    how long it has for that (default: 90)
  --ssh-option OPTION  passed to ssh as -o OPTION; repeatable
  --dry-run            check the config and show the steps, without connecting

Examples:
  flash.sh pi pi@raspberrypi.local --config wavekey.toml
  flash.sh pi pi@192.168.1.20 --ssh-option Port=2222 --health address
END
}

destination='' config='' health=before timeout=90 on_edit=keep
ssh_options=()

on_operand() {
  [[ -z $destination ]] || bad_usage "one Pi at a time: $1"
  destination=$1
}

on_option() {
  case $1 in
    --config) config=$2 ;;
    --replace-config) on_edit=replace ;;
    --ssh-option) ssh_options+=(-o "$2") ;;
    --health)
      [[ $2 =~ ^(daemon|radio|link|address)$ ]] ||
        bad_usage '--health must be daemon, radio, link or address'
      health=$2
      ;;
    --timeout)
      [[ $2 =~ ^[1-9][0-9]{0,2}$ ]] || bad_usage '--timeout must be from 1 to 999'
      timeout=$2
      ;;
  esac
}

# ssh keeps the first value of an option, so the user's come first.
on_pi() {
  ssh ${ssh_options[@]+"${ssh_options[@]}"} -o ConnectTimeout=10 -o ServerAliveInterval=5 \
    -o ControlMaster=auto -o ControlPersist=30 -o "ControlPath=$control/socket" "$@"
}

# One connection serves every step, so that a password is asked for once.
share_connection() {
  # Not under TMPDIR: the path of a socket has to be short.
  control=$(mktemp -d /tmp/wavekey.XXXXXX)
  trap 'on_pi -O exit "$destination" 2>/dev/null || true; rm -rf "$WORK" "$control"' EXIT
}

# Sets `remote` to a private directory on the Pi. Secrets travel on standard input only.
upload() {
  step "Copying $(($(wc -c <"$WORK/bundle.tar.gz") / 1024)) KiB to $destination"
  remote=/tmp/wavekey-install.$(od -An -N8 -tx1 /dev/urandom | tr -d ' ')
  on_pi -T "$destination" "mkdir -m 700 $remote $remote/bundle && tar -xzmf - -C $remote/bundle" \
    <"$WORK/bundle.tar.gz" || die "cannot copy to $destination: check that \"ssh $destination\" works"
}

start_installer() {
  local terminal=-T status=0
  # sudo may ask for a password.
  [[ ! -t 0 ]] || terminal=-qt
  on_pi "$terminal" "$destination" \
    "bash $remote/bundle/release/boards/provision/pi/start.sh $remote $health $timeout $on_edit" ||
    status=$?
  # 255 is a lost connection: the installer may well be running.
  ((status == 0 || status == 255)) || exit 1
}

# Restarting wavekey cuts the connection if it is the Pi's only network. The installer carries on,
# and this picks up its log at the line where it broke off.
follow_installer() {
  local status seen deadline=''
  : >"$WORK/log"
  while true; do
    status=0 seen=$(($(wc -l <"$WORK/log")))
    on_pi -T "$destination" "bash -s $remote $seen" <"$PROJECT/boards/provision/pi/follow.sh" \
      2>"$WORK/errors" | tee -a "$WORK/log" || status=$?
    ((status == 255)) || break
    if [[ -z $deadline ]] || (($(wc -l <"$WORK/log") > seen)); then
      step 'The connection dropped. The Pi carries on by itself; reconnecting'
      # Long enough for a failed health check, and another after the roll-back.
      deadline=$((SECONDS + 2 * timeout + 120))
    elif ((SECONDS > deadline)); then
      die "$destination did not come back ($(tail -n 1 "$WORK/errors" | tr -d '\r')). Its address may have changed; \"journalctl -u wavekey-install\" on the Pi has the result"
    fi
    sleep 2
  done
  ((status == 0)) || cat "$WORK/errors" >&2
  on_pi -nT "$destination" "rm -rf $remote" 2>/dev/null || true
  ((status == 0)) || exit 1
}

main() {
  parse_arguments '--config --health --timeout --ssh-option' '--replace-config' "$@"
  [[ -n $destination ]] || bad_usage 'name the Pi, as USER@HOST'
  [[ $on_edit == keep || -n $config ]] || bad_usage '--replace-config needs --config'
  need ssh openssh-client
  build_project
  make_work_directory
  make_bundle "$config"
  stop_if_dry_run \
    "copy release $(<"$WORK/bundle/release/RELEASE")${config:+, $config and its secrets} to $destination" \
    "install Node $NODE_NEEDED or newer and the dependencies there, if they are missing" \
    'enable the buses that the radio needs in config.txt' \
    'install wavekey.service, and switch /opt/wavekey/current to the release' \
    "check its health for up to $timeout seconds, and roll back if that fails"
  share_connection
  upload
  start_installer
  follow_installer
}
