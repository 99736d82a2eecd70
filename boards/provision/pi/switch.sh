#!/usr/bin/env bash
# Makes each path listed in DIRECTORY/paths a copy of the same path under DIRECTORY/tree, or
# deletes it if there is none. Each file changes in one rename, and running it twice does no harm.
# It needs nothing else of the release, since a copy of it undoes an interrupted installation.
#
# usage: switch.sh DIRECTORY
set -euo pipefail

while IFS= read -r path; do
  source=$1/tree$path
  if [[ -e $source || -L $source ]]; then
    mkdir -p "$(dirname "$path")"
    rm -f "$path.wavekey-new"
    cp --no-dereference --preserve=mode,ownership "$source" "$path.wavekey-new"
    sync --file-system "$(dirname "$path")"
    mv -T "$path.wavekey-new" "$path"
  else
    rm -f "$path" "$path.wavekey-new"
  fi
done <"$1/paths"
sync
