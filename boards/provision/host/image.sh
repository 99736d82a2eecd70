# shellcheck shell=bash
# Reads a disk image, compressed or not.

mebibytes() { echo "$(($1 / 1048576)) MiB"; }

is_xz() { [[ $(od -An -N6 -tx1 "$1" | tr -d ' ') == fd377a585a00 ]]; }

# usage: image_from IMAGE OFFSET
image_from() {
  if is_xz "$1"; then
    xz --decompress --stdout --threads=0 "$1" | tail -c "+$(($2 + 1))"
  else
    tail -c "+$(($2 + 1))" "$1"
  fi
}

image_size() {
  if is_xz "$1"; then
    xz --robot --list "$1" 2>/dev/null | awk '$1 == "totals" { print $5 }'
  else
    stat --dereference --format=%s "$1"
  fi
}

# usage: copy_image_start IMAGE BYTES FILE
copy_image_start() {
  # The reader is cut off early, so only the length tells whether it worked.
  { image_from "$1" 0 2>/dev/null || true; } |
    dd of="$3" bs=64K count="$2" iflag=count_bytes,fullblock conv=sparse status=none
  (($(stat --format=%s "$3") == $2))
}

# Prints the type and the first and last-plus-one byte of a partition in a master boot record.
# usage: partition FILE NUMBER
partition() {
  local entry=$((446 + 16 * ($2 - 1))) type first sectors
  type=$(od -An -j $((entry + 4)) -N1 -tx1 "$1")
  read -r first sectors < <(od -An -j $((entry + 8)) -N8 -tu4 --endian=little "$1")
  echo "${type// /} $((first * 512)) $(((first + sectors) * 512))"
}
