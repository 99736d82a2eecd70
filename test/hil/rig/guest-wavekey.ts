/** This machine's Node and the built package in the guest, as the command `wavekey`. */
import { existsSync, readFileSync } from 'node:fs';
import { cp, mkdtemp, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../../support/needs.ts';
import { pack, place, placeLibraries } from './archive.ts';
import { bootRig } from './rig.ts';
import { guestService } from './service.ts';

/** Node under an emulator, perhaps on a busy host. */
const SLOW = { timeoutMs: 400_000 };

async function fillArchive(root) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const dependencies = Object.keys(packages).filter(
    (path) => path && !packages[path].dev && existsSync(join(ROOT, path)),
  );
  for (const path of ['package.json', 'dist', ...dependencies]) {
    await cp(join(ROOT, path), join(root, 'opt', path), { recursive: true, dereference: true });
  }
  await place(process.execPath, join(root, 'bin/node'));
  await placeLibraries(process.execPath, root);
  await symlink('/opt/dist/firmware/cli/main.js', join(root, 'bin/wavekey'));
  await pack(root);
}

export async function bootRigWithWavekey({ archives = [], ...options } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'wavekey-guest-'));
  try {
    await fillArchive(join(folder, 'root'));
    return await bootRig({ memory: 1024, archives: [folder, ...archives], ...options });
  } finally {
    await rm(folder, { recursive: true });
  }
}

/** The daemon, in a network namespace of its own so that packets to the peer must cross the air. */
export async function guestDaemon(rig) {
  const pid = await rig.sh(`mkdir -p /usr/bin; ln -s /bin/env /usr/bin/env
    unshare -n sleep 99999 >/dev/null 2>&1 &
    until [ "$(readlink /proc/$!/ns/net)" != "$(readlink /proc/1/ns/net)" ]; do usleep 10000; done
    echo -n $!`);
  const inside = `nsenter -t ${pid} -n`;
  const service = guestService(rig, 'wavekey');
  const sh = (command) => rig.sh(`${inside} ${command}`, SLOW);
  const waitFor = (command) =>
    rig.waitFor(`${inside} ${command}`, SLOW).catch(async (cause) => {
      throw new Error(await service.log(), { cause });
    });

  return {
    pid,
    sh,
    log: service.log,
    stop: service.stop,
    run: (command) => rig.run(`${inside} ${command}`, SLOW),
    waitForLog: (pattern) => service.waitForLog(pattern, SLOW),
    async configure(text) {
      await rig.writeFile('/etc/wavekey.toml', `socket = "/etc/control.sock"\n${text}`);
      await rig.sh('chmod 600 /etc/wavekey.toml');
    },
    /** Resolves once it has a link, and this address. */
    async start(cidr) {
      await service.start(`${inside} wavekey up --config /etc/wavekey.toml`, 'true');
      await waitFor('ip link show wk0 | grep -q LOWER_UP');
      await sh(`ip addr add ${cidr} dev wk0`);
    },
    /** Tries until one full-size ping is answered. */
    reach: (ip) => waitFor(`ping -c 1 -W 5 -s 1472 ${ip}`),
    status: async () => JSON.parse(await sh('wavekey status --json --socket /etc/control.sock')),
  };
}
