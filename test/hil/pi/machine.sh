#!/usr/bin/env bash
# Builds a stand-in for a Pi and runs systemd in it, again after each reboot, until input ends.
# Run it in a mount namespace of its own. The root lives in memory, over read-only views of this
# machine's /usr, /etc and /var, so nothing that happens inside outlasts it.
#
# usage: machine.sh DIRECTORY [SERIAL_PORT]
set -euo pipefail
work=$1 port=${2-}
root=$work/root

mount_root() {
  local name
  mount -t tmpfs -o mode=755 scratch "$work"
  mkdir "$root"
  mount -t tmpfs -o mode=755 scratch "$root"
  for name in usr etc var; do
    mkdir -p "$work/upper/$name" "$work/work/$name" "$root/$name"
    mount -t overlay -o "lowerdir=/$name,upperdir=$work/upper/$name,workdir=$work/work/$name" \
      scratch "$root/$name"
  done
  for name in bin sbin lib lib64; do ln -s "usr/$name" "$root/$name"; done
  mkdir -p "$root"/{boot/firmware,dev,home,opt,proc,root,run,sys,tmp}
  # Unless it is a mount point, systemd mounts this machine's own devices there.
  mount -t tmpfs -o mode=755 scratch "$root/dev"
  mkdir "$root"/dev/{pts,net}
  chmod 1777 "$root/tmp"
  for name in null zero full random urandom tty; do cp -a "/dev/$name" "$root/dev/"; done
  mknod -m 666 "$root/dev/net/tun" c 10 200
  ln -s pts/ptmx "$root/dev/ptmx"
  ln -s /proc/self/fd "$root/dev/fd"
  if [[ -n $port ]]; then
    touch "$root/dev/ttyACM0"
    mount --bind "$port" "$root/dev/ttyACM0"
    chgrp dialout "$root/dev/ttyACM0"
    chmod 660 "$root/dev/ttyACM0"
  fi
}

install_software() {
  local node
  node=$(realpath "$(command -v node)")
  [[ $node == /usr/* ]] || cp -a "${node%/bin/node}"/{bin,include,lib} "$root/usr/local/"
  cp --remove-destination /etc/resolv.conf /etc/hosts "$root/etc/"
  printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
  chmod +x "$root/usr/sbin/policy-rc.d"
  DEBIAN_FRONTEND=noninteractive chroot "$root" \
    apt-get install -qq --no-install-recommends network-manager sudo dbus
}

# Of all that this machine would start, only the journal and D-Bus remain.
choose_services() {
  rm -rf "${root:?}"/etc/systemd/system/* "$root"/usr/lib/systemd/system-generators/* \
    "$root"/usr/lib/systemd/system/*.target.wants "$root"/etc/NetworkManager/system-connections/*
  : >"$root/etc/fstab"
  systemctl --root "$root" --quiet add-wants multi-user.target \
    systemd-journald.service dbus.service NetworkManager.service
  systemctl --root "$root" --quiet set-default multi-user.target
}

# Runs as process 1 of the new namespaces. The kernel's own settings are read-only in there.
boot() {
  cd "$1"
  mount -t proc proc proc
  mount --bind proc/sys/net proc/sys/net
  mount --rbind proc/sys proc/sys
  mount -o remount,bind,ro proc/sys
  mount -t sysfs -o ro sysfs sys
  mount -t cgroup2 cgroup2 sys/fs/cgroup
  mount -t tmpfs -o mode=755 run run
  mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
  pivot_root . .
  umount -l .
  exec env -i container=scratch /usr/bin/setpriv \
    --bounding-set=-sys_module,-sys_time,-sys_boot,-sys_rawio,-syslog,-mknod /lib/systemd/systemd
}
export -f boot

mount_root
install_software >&2
choose_services
# The same network at every boot, so that a client in it can connect again.
touch "$work/network"
unshare --net="$work/network" true

hierarchy=$(findmnt -n -t cgroup2 -o TARGET | head -n 1)
cgroup=$hierarchy$(sed -n 's/^0:://p' /proc/self/cgroup)/wavekey-test-$$
mkdir "$cgroup"
power_off() {
  echo 1 >"$cgroup/cgroup.kill"
  while grep -q 'populated 1' "$cgroup/cgroup.events"; do sleep 0.1; done
  find "$cgroup" -mindepth 1 -depth -type d -delete
}
trap 'power_off; rmdir "$cgroup"' EXIT
echo built

# Each line of input is a power cycle, answered with the id of the parent of the new systemd.
while read -r; do
  power_off
  mkdir "$cgroup/machine"
  (
    echo "$BASHPID" >"$cgroup/machine/cgroup.procs"
    exec nsenter --net="$work/network" \
      unshare --mount --pid --uts --ipc --cgroup --fork bash -ec 'boot "$@"' boot "$root"
  ) </dev/null >&2 &
  echo "$!"
  disown
done
