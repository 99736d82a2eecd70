# shellcheck shell=bash
# How far wavekey has come: none, daemon (it answers), radio (the module does), link, address.

wavekey() { node "$CURRENT/$PROGRAM" "$@"; }

has_address() { [[ -n $(ip -4 -oneline address show dev "$1" scope global 2>/dev/null) ]]; }

# usage: current_health SOCKET
current_health() {
  local status level name
  # The running daemon may have another socket than the config now names.
  if ! status=$(wavekey status --json --socket "$1" 2>/dev/null || wavekey status --json 2>/dev/null); then
    echo none
    return
  fi
  read -r level name < <(provision_tool "$CURRENT" health <<<"$status")
  if [[ $level == link ]] && has_address "$name"; then level=address; fi
  echo "$level"
}

# usage: await_health LEVEL SECONDS SOCKET INTERFACE
await_health() {
  local deadline=$((SECONDS + $2)) process
  wavekey status --socket "$3" --wait "${1/address/link}" --timeout "$2" >/dev/null || return
  until [[ $1 != address ]] || has_address "$4"; do
    ((SECONDS < deadline)) || { say "$4 has a link, but got no IPv4 address" && return 1; }
    sleep 1
  done
  # A daemon that answers and then crashes is not healthy.
  process=$(systemctl show --value --property=MainPID wavekey.service)
  sleep 3
  [[ $process != 0 && -d /proc/$process ]] || { say 'the daemon started, then stopped' && return 1; }
}

# usage: report_health LEVEL INTERFACE
report_health() {
  case $1 in
    address) say "$2 is up, with $(ip -4 -oneline address show dev "$2" | awk '{ print $4; exit }')" ;;
    link) say "$2 has a link, and no IPv4 address yet" ;;
    radio) say "The module answers, but $2 has no link yet: see sudo wavekey status" ;;
    *) say 'The daemon runs, but the module has not answered yet: see sudo wavekey doctor' ;;
  esac
}
