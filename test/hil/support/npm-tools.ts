/** Other versions of Node and npm, as npm's registry has them. They are unpacked, never installed. */
import { join } from 'node:path';
import { cached, execute } from '../../support/build-cache.ts';

async function unpacked(spec) {
  const folder = await cached('npm-tool', [spec], async (cwd) => {
    const tarball = (await execute('npm', ['pack', '--silent', spec], { cwd })).trim();
    await execute('sh', ['-ec', 'tar -xzf "$1"; rm "$1"; chmod -R a+rX .', 'sh', tarball], { cwd });
  });
  return join(folder, 'package');
}

/** The program. npm's `node` package is a script that fetches one of these. */
export const nodeOf = async (major, arch = 'x64') =>
  join(await unpacked(`node-linux-${arch}@${major}`), 'bin/node');

/** The script behind the command `npm`. */
export const npmOf = async (major) => join(await unpacked(`npm@${major}`), 'bin/npm-cli.js');
