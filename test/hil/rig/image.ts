/** The guest's kernel and initramfs: Debian's packages in one archive, our files in a second. */
import { existsSync, readFileSync } from 'node:fs';
import { chmod, copyFile, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { cached, contentsOf, execute } from '../../support/build-cache.ts';

const MODULE_SOURCE = join(import.meta.dirname, '../../../boards/module');
const GUEST_FILES = join(import.meta.dirname, 'guest');
const LIBRARIES = 'lib/x86_64-linux-gnu';

const words = (text) => text.trim().split(/\s+/);
/** Downloaded and unpacked, never installed. */
const PACKAGES = words(`busybox-static hostapd wpasupplicant iw tcpdump wireless-regdb
  libnl-3-200 libnl-genl-3-200 libnl-route-3-200 libpcsclite1 libdbus-1-3 libpcap0.8`);
const PROGRAMS = words('busybox hostapd hostapd_cli wpa_supplicant wpa_cli iw tcpdump');
const KERNEL_MODULES = words(`virtio_pci virtio_console virtio_rng sha512_generic drbg ctr ccm
  ghash_generic gcm cmac mac80211_hwsim tun`);

const shell = (script, cwd, ...args) => execute('sh', ['-ec', script, 'sh', ...args], { cwd });
const pack = (root) => shell('find . | cpio --quiet -o -H newc -R 0:0 > ../initrd', root);

async function place(source, target) {
  await mkdir(dirname(target), { recursive: true });
  await copyFile(source, target);
}

/** Debian is moving from /bin and /lib to /usr. */
function locate(tree, ...paths) {
  const found = paths
    .flatMap((path) => [join(tree, path), join(tree, 'usr', path)])
    .find((path) => existsSync(path));
  if (!found) throw new Error(`the guest's packages hold no ${paths[0]}`);
  return found;
}

/** Copies the shared libraries that `program` needs, from `tree` if there, else from the host. */
async function placeLibraries(program, root, tree = '/') {
  const LD_LIBRARY_PATH = `${join(tree, LIBRARIES)}:${join(tree, 'usr', LIBRARIES)}`;
  const listing = await execute('ldd', [program], { env: { ...process.env, LD_LIBRARY_PATH } });
  const absent = /(\S+) => not found/.exec(listing);
  if (absent) throw new Error(`${basename(program)} needs ${absent[1]}, which is not installed`);
  for (const [, path] of listing.matchAll(/=> (.+) \(0x/g)) {
    await place(path, join(root, LIBRARIES, basename(path)));
  }
}

async function unpackPackages(tree) {
  try {
    const depends = await execute('apt-cache', ['depends', 'linux-image-amd64']);
    const kernel = /: (linux-image-\d\S+)/.exec(depends)[1];
    await execute('apt-get', ['download', kernel, ...PACKAGES], { cwd: tree });
  } catch (cause) {
    const reason = cause.stderr?.trim().split('\n').at(-1) || cause.message;
    throw new Error(`cannot download the guest's packages (${reason}): run apt-get update`, {
      cause,
    });
  }
  await shell('for deb in *.deb; do dpkg-deb -x "$deb" .; done', tree);
}

async function placeKernelModules(tree, root, release) {
  const base = join(locate(tree, 'lib/modules'), '../..');
  const kmod = (script, ...args) =>
    shell(`PATH=$PATH:/usr/sbin:/sbin; ${script}`, base, release, ...args);
  await kmod('depmod -b . "$1"');
  const plan = await kmod('r=$1; shift; modprobe -d . -S "$r" -a -D "$@"', ...KERNEL_MODULES);
  const paths = new Set([...plan.matchAll(/^insmod .*?(lib\/modules\/\S+)/gm)].map((m) => m[1]));
  // Numbered, so that the guest loads them in the order of their dependencies.
  let order = 100;
  for (const path of paths) {
    await place(join(base, path), join(root, 'modules', `${order++}-${basename(path)}`));
  }
}

async function buildBase(folder) {
  const [tree, root] = [join(folder, 'tree'), join(folder, 'root')];
  await mkdir(tree);
  await unpackPackages(tree);

  const kernel = (await readdir(join(tree, 'boot'))).find((name) => name.startsWith('vmlinuz-'));
  await place(join(tree, 'boot', kernel), join(folder, 'kernel'));
  await placeKernelModules(tree, root, kernel.slice('vmlinuz-'.length));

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
  await Promise.all([tree, root].map((path) => rm(path, { recursive: true })));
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
  await rm(root, { recursive: true });
}

/** Builds what the cache lacks. `writeInitrd` joins the two archives into a file to boot. */
export async function buildImage() {
  const recipe = readFileSync(import.meta.filename);
  const base = await cached('rig-base', [recipe], buildBase);
  const sources = contentsOf(
    GUEST_FILES,
    join(MODULE_SOURCE, 'core'),
    join(MODULE_SOURCE, 'linux'),
  );
  const overlay = await cached('rig-overlay', [recipe, ...sources], buildOverlay);
  return {
    kernel: join(base, 'kernel'),
    async writeInitrd(path) {
      const parts = [base, overlay].map((folder) => readFile(join(folder, 'initrd')));
      await writeFile(path, await Promise.all(parts));
    },
  };
}
