# shellcheck shell=bash
# flash.sh card: provisions a copy of the image's boot partition, and only then erases the target.

# shellcheck source=boards/provision/host/image.sh
source "$PROJECT/boards/provision/host/image.sh"
# shellcheck source=boards/provision/host/target.sh
source "$PROJECT/boards/provision/host/target.sh"

usage() {
  cat <<'END'
Usage: flash.sh card --image FILE --config FILE [options] TARGET

Writes Raspberry Pi OS to TARGET, a card or an image file, and verifies it. At its first boot
the Pi installs wavekey, for which it needs the internet once, by Ethernet or its own Wi-Fi.

Options:
  --image FILE           Raspberry Pi OS with cloud-init (trixie), as .img or .img.xz
  --config FILE          the config to install, with its secrets
  --user NAME            your login on the Pi, with sudo; a stock image has none, and needs one
  --ssh-key FILE         that user's public keys, such as ~/.ssh/id_ed25519.pub; turns ssh on
  --hostname NAME        the Pi will be NAME.local
  --user-data FILE       cloud-init user-data, in place of the image's
  --network-config FILE  cloud-init network-config (the Pi's own Wi-Fi), in place of the image's
  --yes                  erase TARGET without asking
  --dry-run              check the image, the config and TARGET, without writing

Examples:
  flash.sh card --image raspios.img.xz --config wavekey.toml \
    --user pi --ssh-key ~/.ssh/id_ed25519.pub --hostname wavekey /dev/sdX
  flash.sh card --image raspios.img --config wavekey.toml --user-data user-data wavekey.img
END
}

image='' config='' user_data='' network_config='' target='' ask=true
user='' ssh_key='' hostname=''

on_operand() {
  [[ -z $target ]] || bad_usage "one target at a time: $1"
  target=$1
}

on_option() {
  [[ $1 =~ ^--(yes|user|hostname)$ || (-f $2 && -r $2) ]] || die "$1: cannot read the file $2"
  case $1 in
    --image) image=$(realpath -- "$2") ;;
    --config) config=$2 ;;
    --user) user=$2 ;;
    --ssh-key) ssh_key=$2 ;;
    --hostname) hostname=$2 ;;
    --user-data) user_data=$2 ;;
    --network-config) network_config=$2 ;;
    --yes) ask=false ;;
  esac
}

# Copies the image up to the end of its boot partition to $WORK/start.img, and sets `boot_offset`.
extract_boot_partition() {
  local type boot_end end number
  if ! copy_image_start "$image" 512 "$WORK/mbr" ||
    [[ $(od -An -j 510 -tx1 "$WORK/mbr") != ' 55 aa' ]]; then
    die "$image is not a disk image: give an .img or .img.xz of Raspberry Pi OS"
  fi
  read -r type boot_offset boot_end < <(partition "$WORK/mbr" 1)
  [[ $type =~ ^0[46bce]$ ]] || die "$image is not Raspberry Pi OS: its first partition is not FAT"
  for number in 1 2 3 4; do
    read -r _ _ end < <(partition "$WORK/mbr" "$number")
    ((end <= size)) || die "$image is cut short: download it again"
  done
  step "Reading the boot partition of $image"
  copy_image_start "$image" "$boot_end" "$WORK/start.img" ||
    die "cannot read the boot partition: $image is damaged, or ${TMPDIR:-/tmp} is full"
}

# Runs an mtools command, in which :: is the boot partition.
fat() { (cd "$WORK" && MTOOLS_SKIP_CHECK=1 "$1" -i "start.img@@$boot_offset" "${@:2}" </dev/null); }
fat_has() { fat mdir "::$1" &>/dev/null; }

provision_boot_partition() {
  local boot=$WORK/boot name
  fat_has config.txt || die "$image is not Raspberry Pi OS: it has no config.txt"
  fat_has meta-data ||
    die "$image has no cloud-init: take a current Raspberry Pi OS, or boot this one and use flash.sh pi"
  mkdir -p "$boot/wavekey"
  for name in config.txt cmdline.txt user-data userconf userconf.txt ssh ssh.txt; do
    if fat_has "$name"; then fat mcopy "::$name" boot/; fi
  done
  tool boot-files "$WORK/bundle/config/wavekey.toml" "$boot" "$boot"
  [[ -z $network_config ]] || tool network-config "$network_config" "$boot/network-config"
  touch "$boot/user-data"
  tool user-data "${user_data:-$boot/user-data}" "$boot" "$user" "$ssh_key" "$hostname"
  cp "$WORK/bundle.tar.gz" "$PROJECT/boards/provision/pi/first-boot.sh" "$boot/wavekey/"

  if fat_has wavekey; then fat mdeltree ::wavekey; fi
  for name in "$boot"/*; do
    fat mcopy -s -D o "boot/${name##*/}" :: || die "the boot partition has no room for ${name##*/}"
  done
}

write_target() {
  local writer=(bash "$PROJECT/boards/provision/host/write-image.sh")
  if [[ -b $target && ! -w $target ]]; then
    has sudo || die "no permission for $target: run this as root"
    writer=(sudo "${writer[@]}")
  fi
  "${writer[@]}" "$WORK/start.img" "$image" "$target" || exit 1
}

main() {
  parse_arguments '--image --config --user --ssh-key --hostname --user-data --network-config' \
    '--yes' "$@"
  [[ -n $image && -n $config && -n $target ]] || bad_usage '--image, --config and a target are required'
  [[ ${user:+given} == "${ssh_key:+given}" ]] || bad_usage '--user and --ssh-key go together'
  [[ $(uname) == Linux ]] || die 'flash.sh card needs Linux: write the card with Raspberry Pi Imager, then use flash.sh pi'
  PATH=$PATH:/usr/sbin:/sbin
  need mcopy mtools
  if is_xz "$image"; then need xz xz-utils; fi
  size=$(image_size "$image") || die "$image is cut short or damaged: download it again"

  local input
  target=$(realpath --canonicalize-missing -- "$target")
  for input in "$image" "$config" "$ssh_key" "$user_data" "$network_config"; do
    [[ ! $target -ef $input ]] || die "the target is the same file as $input"
  done
  check_target "$target" "$size"

  build_project
  tool login-names "$user" "$hostname" || exit 2
  make_work_directory
  make_bundle "$config"
  extract_boot_partition
  provision_boot_partition
  stop_if_dry_run "erase $target, write $(mebibytes "$size") to it, and read them back" \
    "leave release $(<"$WORK/bundle/release/RELEASE"), $config and its secrets for the first boot"

  if $ask; then confirm_erase "$target"; fi
  # A desktop may have mounted it while the question was open.
  check_target "$target" "$size"
  write_target
  step "$target is written and verified"
  cat <<'END'
The first boot needs the internet once, by Ethernet or the Pi's own Wi-Fi (--network-config):
DHCP, DNS, the time, the apt mirrors and the npm registry. It tries every minute until it has them.
Follow it on the Pi with: journalctl -fu wavekey-first-boot
Until that boot, whoever holds the card can read the Wi-Fi secrets on its boot partition.
END
  [[ -z $user ]] || say "Log in with: ssh $user@${hostname:-raspberrypi}.local"
}
