#!/usr/bin/env bash
# Runs the installer with its output in the journal, and in a file for follow.sh.
#
# usage: logged-install.sh DIRECTORY INSTALLER_ARGUMENT...
directory=$1
umask 022
bash "$(dirname "$0")/install.sh" "$directory/bundle" "${@:2}" 2>&1 | tee "$directory/log"
status=${PIPESTATUS[0]}
rm -rf "$directory/bundle"
# A card's first boot that is still waiting for a network would put its older release back.
((status != 0)) || rm -rf /var/lib/wavekey/first-boot
echo "$status" >"$directory/status"
