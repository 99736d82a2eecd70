/** Puts this machine's Node and the built package into the rig's guest, as the command `wavekey`. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { ROOT } from '../../support/needs.ts';

const COPY_TIMEOUT_MS = 600_000;
/** What `wavekey up` loads when its radio is no serial port. */
const PACKAGE = ['package.json', 'dist'].concat(
  ['commander', 'smol-toml', 'koffi', '@koromix', '@noble'].map((name) => `node_modules/${name}`),
);

const librariesOf = (program) =>
  [...execFileSync('ldd', [program], { encoding: 'utf8' }).matchAll(/=> (\S+)/g)].map((m) => m[1]);

/** The files travel on the module's port, so the module must be unplugged. */
export async function installWavekey(rig) {
  const libraries = librariesOf(process.execPath);
  const paths = [process.execPath, ...libraries, ...PACKAGE.map((path) => join(ROOT, path))];
  const port = connect(join(rig.folder, 'link.sock'));
  await once(port, 'connect');
  // Until the host has connected, the guest reads the port as empty. The mark shows when it has.
  const unpacked = rig.sh('mkdir /opt; exec 3<>/dev/link; echo @@@ >&3; tar -x -C /opt <&3', {
    timeoutMs: COPY_TIMEOUT_MS,
  });
  await Promise.race([once(port, 'data'), unpacked]);
  const tar = spawn('tar', ['-ch', '-C', '/', ...paths.map((path) => path.slice(1))]);
  tar.stdout.pipe(port);
  await unpacked.finally(() => port.destroy());

  const search = [...new Set(libraries.map((path) => `/opt${dirname(path)}`))].join(':');
  const main = join('/opt', ROOT, 'dist/firmware/cli/main.js');
  const script = `#!/bin/sh\nLD_LIBRARY_PATH=${search} exec '/opt${process.execPath}' '${main}' "$@"\n`;
  await rig.writeFile('/bin/wavekey', script);
  await rig.sh('chmod +x /bin/wavekey');
}
