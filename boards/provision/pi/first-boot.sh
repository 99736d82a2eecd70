#!/usr/bin/env bash
# cloud-init runs this once from the boot partition. It takes the bundle off that partition, which
# every user can read, and leaves the rest to a service that can wait for a network.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
bundle=/var/lib/wavekey/first-boot

install -d -m 700 /var/lib/wavekey "$bundle"
tar -xzmf "$here/bundle.tar.gz" --no-same-owner -C "$bundle"
install -m 644 "$bundle/release/boards/provision/system/wavekey-first-boot.service" /etc/systemd/system/
systemctl enable --quiet wavekey-first-boot.service
sync

# Deleting alone would leave the secrets in the partition's free space.
shred --iterations=1 --zero --remove=unlink "$here/bundle.tar.gz"
rm -f "$here/first-boot.sh"
rmdir --ignore-fail-on-non-empty "$here"
# The service is ordered after cloud-init, which is waiting for this script.
systemctl start --no-block wavekey-first-boot.service
