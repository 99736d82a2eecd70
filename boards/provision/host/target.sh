# shellcheck shell=bash
# Decides whether a disk or a file may be erased.

disk_property() { lsblk --nodeps --noheadings --bytes --output "$2" "$1" | awk '{ $1 = $1; print }'; }

# usage: check_disk DEVICE BYTES_NEEDED
check_disk() {
  local disk=$1 mounts types
  [[ $(disk_property "$disk" TYPE) =~ ^(disk|loop)$ ]] ||
    die "$disk is not a whole disk: name the card itself, such as /dev/sdb and not /dev/sdb1"

  # These two also cover the partitions, and all that is stacked on them.
  mounts=$(lsblk --noheadings --raw --output MOUNTPOINTS "$disk") || die "cannot tell if $disk is mounted"
  types=$(lsblk --noheadings --raw --output TYPE "$disk") || die "cannot tell if $disk is in use"
  mounts=$(printf '%b' "$mounts" | sed '/^$/d')
  if grep -qxE '/|/boot(/.*)?|/efi|/usr|/var|/home|\[SWAP\]' <<<"$mounts"; then
    die "$disk is a system disk: it holds ${mounts//$'\n'/, }"
  fi
  [[ -z $mounts ]] || die "$disk is mounted at ${mounts//$'\n'/, }: unmount it first"
  if grep -qvxE 'disk|loop|part' <<<"$types"; then
    die "$disk is in use by LVM, RAID or an encrypted volume"
  fi

  # A built-in card slot is not marked as removable.
  [[ $(disk_property "$disk" RM,HOTPLUG) == *1* || $(disk_property "$disk" TRAN) == usb ||
    $(disk_property "$disk" KNAME) =~ ^(mmcblk|loop)[0-9]+$ ]] ||
    die "$disk is an internal disk, and may hold a system: name a card or a USB disk"
  [[ $(disk_property "$disk" RO) == 0 ]] || die "$disk is read-only: check the card's lock switch"
  (($(disk_property "$disk" SIZE) >= $2)) ||
    die "$disk is too small: it has $(mebibytes "$(disk_property "$disk" SIZE)"), and the image needs $(mebibytes "$2")"
}

check_file() {
  local file=$1 directory
  directory=$(dirname "$file")
  [[ $file != /dev/* || $file == /dev/shm/* ]] || die "$file is not a disk: lsblk lists them"
  [[ ! -e $file || -f $file ]] || die "$file is neither a disk nor a file"
  [[ -d $directory && -w $directory ]] || die "cannot create a file in $directory"
  if [[ -f $file && -n $(losetup --associated "$file" 2>/dev/null) ]]; then
    die "$file is attached to a loop device, and may be mounted: detach it first"
  fi
}

# usage: check_target ABSOLUTE_PATH BYTES_NEEDED
check_target() {
  if [[ -b $1 ]]; then check_disk "$1" "$2"; else check_file "$1"; fi
}

confirm_erase() {
  local answer=''
  [[ -e $1 ]] || return 0
  [[ ! -b $1 ]] || lsblk --output NAME,SIZE,MODEL,FSTYPE,LABEL "$1"
  say "Everything on $1 will be erased. Type yes to go on:"
  read -r answer || true
  [[ $answer == yes ]] || die 'nothing was written (--yes skips the question)'
}
