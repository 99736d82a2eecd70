#!/usr/bin/env bash
# Writes START, then the rest of IMAGE, to TARGET, and reads it all back. Of flash.sh card, only
# this runs as root, and only for a disk.
#
# usage: write-image.sh START IMAGE TARGET
set -euo pipefail
start=$1 image=$2 target=$3
# shellcheck source=boards/provision/common.sh
source "$(dirname "$0")/../common.sh"
# shellcheck source=boards/provision/host/image.sh
source "$(dirname "$0")/image.sh"
size=$(image_size "$image")

contents() { cat "$start" && image_from "$image" "$(stat --format=%s "$start")"; }

# usage: write_to PATH DD_OPTION...
write_to() {
  step "Writing $(mebibytes "$size") to $target"
  contents | dd of="$1" iflag=fullblock status=progress "${@:2}" ||
    die "writing $target failed: the image is damaged, or the target is full or faulty"
}

verify() {
  step 'Reading it back'
  # Else the kernel's cache would answer, and not the card.
  dd if="$1" iflag=nocache count=0 status=none
  dd if="$1" bs=4M count="$size" iflag=count_bytes status=progress | cmp - <(contents) ||
    die "$target does not hold what was written: the card may be worn out or counterfeit"
}

if [[ -b $target ]]; then
  # udev leaves a locked disk alone, so no desktop mounts it half-way.
  exec 9<"$target"
  flock --wait 10 9 || die "another program is using $target"
  write_to "$target" bs=4M oflag=direct conv=fsync,nocreat
  verify "$target"
  blockdev --rereadpt "$target" 2>/dev/null || true
else
  # Private, as it holds the secrets. An older file stays until the new one is whole.
  partial=$(mktemp "$target.XXXXXX")
  trap 'rm -f "$partial"' EXIT
  write_to "$partial" bs=64K conv=fsync,sparse
  verify "$partial"
  mv -T "$partial" "$target"
fi
