#!/usr/bin/env bash
# Starts the installer as a service, so that it outlives the ssh session. Runs as the ssh user.
# It leaves DIRECTORY/log and, at its end, DIRECTORY/status.
#
# usage: start.sh DIRECTORY INSTALLER_ARGUMENT...
set -euo pipefail
directory=$1
here=$(dirname "$0")
# shellcheck source=boards/provision/common.sh
source "$here/../common.sh"
# Once it runs, the installer deletes the bundle and the secrets in it.
trap 'rm -rf "$directory"' EXIT

[[ -d /run/systemd/system ]] || die 'this machine does not run systemd'
if systemctl is-active --quiet wavekey-install.service; then
  die 'another installation is running: follow it with journalctl -fu wavekey-install'
fi
as_root=()
if ((EUID != 0)); then
  has sudo || die "$USER is not root, and sudo is not installed"
  sudo true || die "$USER cannot use sudo; if it needs a password, run flash.sh in a terminal"
  as_root=(sudo)
fi
"${as_root[@]}" systemd-run --quiet --collect --unit=wavekey-install \
  --description='Install wavekey' bash "$here/logged-install.sh" "$@"
trap - EXIT
