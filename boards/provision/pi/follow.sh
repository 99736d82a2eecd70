#!/usr/bin/env bash
# Prints the installer's log, less the lines already seen, and exits with the installer's status.
# It arrives on standard input, as the bundle may be gone by then.
#
# usage: follow.sh DIRECTORY LINES_SEEN
set -eu
directory=$1 seen=$2

print_new_lines() {
  [[ -f $directory/log ]] || return 0
  local total
  total=$(wc -l <"$directory/log")
  ((total == seen)) || sed -n "$((seen + 1)),${total}p" "$directory/log"
  seen=$total
}

while [[ ! -s $directory/status ]] && systemctl is-active --quiet wavekey-install.service; do
  print_new_lines
  sleep 0.5
done
print_new_lines
if [[ -s $directory/status ]]; then exit "$(<"$directory/status")"; fi
echo 'flash.sh: the installer was interrupted. The next boot or run undoes what it left unfinished' >&2
exit 1
