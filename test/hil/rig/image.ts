/** The guest's kernel and initramfs: one archive each of drivers, programs, and our own files. */
import { readFileSync } from 'node:fs';
import { chmod, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { cached, contentsOf, execute } from '../../support/build-cache.ts';
import {
  LIBRARIES,
  locate,
  pack,
  place,
  placeLibraries,
  shell,
  unpackPackages,
} from './archive.ts';

const MODULE_SOURCE = join(import.meta.dirname, '../../../boards/module');
const GUEST_FILES = join(import.meta.dirname, 'guest');

const words = (text) => text.trim().split(/\s+/);
/** Downloaded and unpacked, never installed. */
const PACKAGES = words(`busybox-static hostapd wpasupplicant iw tcpdump wireless-regdb
  libnl-3-200 libnl-genl-3-200 libnl-route-3-200 libpcsclite1 libdbus-1-3 libpcap0.8`);
const PROGRAMS = words('busybox hostapd hostapd_cli wpa_supplicant wpa_cli iw tcpdump');
const KERNEL_MODULES = words(`virtio_pci virtio_console virtio_rng sha512_generic drbg ctr ccm
  ghash_generic gcm cmac mac80211_hwsim tun bridge veth`);
/** Loaded only by the tests that ask. */
const SPARE_MODULES = words('xhci_pci ftdi_sio i2c_dev i2c_stub');

/** Raspberry Pi OS ships 6.12 and later, so that is the default. */
export const DEFAULT_KERNEL = '6.12';
const KERNEL_PACKAGES = { 6.1: 'linux-image-amd64', 6.12: 'linux-image-6.12-amd64' };

/** The newest release of that series in apt's lists, such as `6.1.0-40-amd64`. */
export async function kernelRelease(series) {
  const listing = await execute('apt-cache', ['depends', KERNEL_PACKAGES[series]]).catch(() => '');
  const release = /Depends: linux-image-(\d\S+)/.exec(listing)?.[1];
  if (release) return release;
  throw new Error(`apt knows no Linux ${series}: the rig needs Debian 12, and apt-get update`);
}

async function buildKernel(folder, release) {
  const [tree, root] = [join(folder, 'tree'), join(folder, 'root')];
  await unpackPackages([`linux-image-${release}`], tree);
  await place(join(tree, `boot/vmlinuz-${release}`), join(folder, 'kernel'));

  const base = join(locate(tree, 'lib/modules'), '../..');
  const kmod = (script, ...args) =>
    shell(`PATH=$PATH:/usr/sbin:/sbin; ${script}`, base, release, ...args);
  await kmod('depmod -b . "$1"');
  await mkdir(join(root, 'modules'), { recursive: true });
  for (const name of [...KERNEL_MODULES, ...SPARE_MODULES]) {
    const plan = await kmod('modprobe -d . -S "$1" -D "$2"', name);
    const files = [];
    for (const [, path] of plan.matchAll(/^insmod .*?(lib\/modules\/\S+)/gm)) {
      files.push(basename(path, '.xz'));
      // Unpacking takes the emulated processor far longer.
      await shell('xz -dcf "$1" >"$2"', base, path, join(root, 'modules', files.at(-1)));
    }
    await writeFile(join(root, 'modules', `${name}.order`), files.join('\n'));
  }
  await writeFile(join(root, 'modules/at-boot'), KERNEL_MODULES.join('\n'));
  await pack(root);
  await rm(tree, { recursive: true });
}

async function buildPrograms(folder) {
  const [tree, root] = [join(folder, 'tree'), join(folder, 'root')];
  await unpackPackages(PACKAGES, tree);
  for (const name of PROGRAMS) {
    const program = locate(tree, `bin/${name}`, `sbin/${name}`);
    await place(program, join(root, 'bin', name));
    if (name !== 'busybox') await placeLibraries(program, root, tree);
  }
  // ldd lists neither by name. OpenSSL loads its legacy provider for TKIP's RC4.
  for (const path of ['lib64/ld-linux-x86-64.so.2', `usr/${LIBRARIES}/ossl-modules/legacy.so`]) {
    await place(join('/', path), join(root, path));
  }
  for (const name of ['lib/firmware/regulatory.db', 'lib/firmware/regulatory.db.p7s']) {
    await place(locate(tree, `${name}-debian`), join(root, name));
  }
  await pack(root);
  await rm(tree, { recursive: true });
}

async function buildOverlay(folder) {
  const root = join(folder, 'root');
  const program = join(root, 'bin/wavekey-module');
  await execute('make', ['-C', join(MODULE_SOURCE, 'linux'), `BUILD=${dirname(program)}`]);
  await placeLibraries(program, root);
  for (const name of await readdir(GUEST_FILES)) {
    await place(join(GUEST_FILES, name), join(root, name));
  }
  await chmod(join(root, 'init'), 0o755);
  await pack(root);
}

/** Builds what the cache lacks. `archives` are folders, each with an `initrd`, to join and boot. */
export async function buildImage(series = DEFAULT_KERNEL) {
  const release = await kernelRelease(series);
  const recipe = [import.meta.filename, join(import.meta.dirname, 'archive.ts')].map((path) =>
    readFileSync(path),
  );
  const sources = contentsOf(
    GUEST_FILES,
    join(MODULE_SOURCE, 'core'),
    join(MODULE_SOURCE, 'linux'),
  );
  const archives = [
    await cached('rig-kernel', [...recipe, release], (folder) => buildKernel(folder, release)),
    await cached('rig-programs', recipe, buildPrograms),
    await cached('rig-overlay', [...recipe, ...sources], buildOverlay),
  ];
  return { kernel: join(archives[0], 'kernel'), archives };
}
