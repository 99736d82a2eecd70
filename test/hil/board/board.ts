/** Builds the guest's stand-in for a Pi's header, and the module that is wired to it. */
import { readdirSync, readFileSync } from 'node:fs';
import { cp, mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, contentsOf, execute } from '../../support/build-cache.ts';
import { ROOT } from '../../support/needs.ts';
import { pack, place, shell, unpackPackages } from '../rig/archive.ts';
import { DEFAULT_KERNEL, kernelRelease } from '../rig/image.ts';

const HERE = import.meta.dirname;
const [CORE, LINUX] = ['core', 'linux'].map((name) => join(ROOT, 'boards/module', name));

async function buildDriver(folder, release) {
  const [tree, source, root] = ['tree', 'source', 'root'].map((name) => join(folder, name));
  const version = release.replace(/-amd64$/, '');
  const headers = [`linux-headers-${release}`, `linux-headers-${version}-common`];
  await unpackPackages([...headers, `linux-kbuild-${version}`], tree);
  await cp(HERE, source, { recursive: true });
  await writeFile(join(source, 'Kbuild'), 'obj-m := pi_board.o\n');
  // The headers expect to be installed, and BTF would need the kernel's own image.
  await shell(
    `sed -i "s|/usr/src|$PWD/usr/src|" "$1/Makefile"
    make -s -C "$1" M="$2" CONFIG_DEBUG_INFO_BTF_MODULES= modules`,
    tree,
    `usr/src/${headers[0]}`,
    source,
  );
  await place(join(source, 'pi_board.ko'), join(root, 'modules/pi_board.ko'));
  await pack(root);
  await Promise.all([tree, source].map((path) => rm(path, { recursive: true })));
}

/** It needs no library that the Linux port has not brought. */
async function buildModule(folder) {
  const sources = [CORE, LINUX].flatMap((directory) =>
    readdirSync(directory)
      .filter((name) => name.endsWith('.c') && name !== 'main.c')
      .map((name) => join(directory, name)),
  );
  await mkdir(join(folder, 'root/bin'), { recursive: true });
  await execute('gcc', [
    ...[
      '-std=c11',
      '-D_GNU_SOURCE',
      '-O2',
      '-Wall',
      '-Wextra',
      '-Werror',
      `-I${CORE}`,
      `-I${LINUX}`,
    ],
    ...['-o', join(folder, 'root/bin/spi-module'), join(HERE, 'spi-module.c'), ...sources],
    '-lmbedcrypto',
  ]);
  await pack(join(folder, 'root'));
}

/** Archives that hold /modules/pi_board.ko and the command `spi-module`. */
export async function boardArchives() {
  const release = await kernelRelease(DEFAULT_KERNEL);
  const driver = ['pi_board.c', 'wires.h', 'board.ts'].map((name) =>
    readFileSync(join(HERE, name)),
  );
  return [
    await cached('board-driver', [release, ...driver], (folder) => buildDriver(folder, release)),
    await cached('board-module', contentsOf(HERE, CORE, LINUX), buildModule),
  ];
}
