/** Tools for filling a folder with the guest's files, and packing it as part of an initramfs. */
import { existsSync } from 'node:fs';
import { copyFile, mkdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { cached, execute } from '../../support/build-cache.ts';

export const LIBRARIES = 'lib/x86_64-linux-gnu';

export const shell = (script, cwd, ...args) =>
  execute('sh', ['-ec', script, 'sh', ...args], { cwd });

/** Replaces the folder `root` by the file `initrd` beside it. */
export async function pack(root) {
  await shell('find . | cpio --quiet -o -H newc -R 0:0 > ../initrd', root);
  await rm(root, { recursive: true });
}

export async function place(source, target) {
  await mkdir(dirname(target), { recursive: true });
  await copyFile(source, target);
}

/** Debian is moving from /bin and /lib to /usr. */
export function locate(tree, ...paths) {
  const found = paths
    .flatMap((path) => [join(tree, path), join(tree, 'usr', path)])
    .find((path) => existsSync(path));
  if (!found) throw new Error(`the guest's packages hold no ${paths[0]}`);
  return found;
}

/** Copies the shared libraries that `program` needs, from `tree` if there, else from the host. */
export async function placeLibraries(program, root, tree = '/') {
  const LD_LIBRARY_PATH = `${join(tree, LIBRARIES)}:${join(tree, 'usr', LIBRARIES)}`;
  const listing = await execute('ldd', [program], { env: { ...process.env, LD_LIBRARY_PATH } });
  const absent = /(\S+) => not found/.exec(listing);
  if (absent) throw new Error(`${basename(program)} needs ${absent[1]}, which is not installed`);
  for (const [, path] of listing.matchAll(/=> (.+) \(0x/g)) {
    await place(path, join(root, LIBRARIES, basename(path)));
  }
}

async function download(names, folder) {
  try {
    await execute('apt-get', ['download', ...names], { cwd: folder });
  } catch (cause) {
    const reason = cause.stderr?.trim().split('\n').at(-1) || cause.message;
    throw new Error(`cannot download the guest's packages (${reason}): run apt-get update`, {
      cause,
    });
  }
}

/** Debian's packages are downloaded once and unpacked into `tree`, never installed. */
export async function unpackPackages(names, tree) {
  const downloads = await cached('rig-downloads', names, (folder) => download(names, folder));
  await mkdir(tree, { recursive: true });
  await shell('for deb in *.deb; do dpkg-deb -x "$deb" "$1"; done', downloads, tree);
}
