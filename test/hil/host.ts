/** The host's side of a test: a network namespace of its own, and the built `wavekey` inside it. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { missingCommands, missingRoot, ROOT } from '../support/needs.ts';
import { spawnTied, terminate } from './rig/machine.ts';

export const WAVEKEY = [process.execPath, join(ROOT, 'dist/firmware/cli/main.js')];
const DEADLINE_MS = 180_000;

export const missingHost = () =>
  missingRoot() ?? missingCommands('unshare', 'nsenter', 'ip', 'ping');

/** The namespace has no name, and ends with the process that holds it. */
export async function createHost() {
  const holder = spawnTied('unshare', ['--net', 'sh', '-c', 'echo ready; exec cat']);
  await once(holder.stdout, 'data');
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-host-'));
  const enter = ['--target', String(holder.pid), '--net', '--'];
  const env = { PATH: process.env.PATH, RUNTIME_DIRECTORY: folder };
  const children = [];

  const run = (...command) =>
    new Promise((resolve) => {
      execFile(
        'nsenter',
        [...enter, ...command],
        { env, timeout: 2 * DEADLINE_MS },
        (error, stdout, stderr) =>
          resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
      );
    });

  const exec = async (...command) => {
    const { status, stdout, stderr } = await run(...command);
    if (status !== 0) throw new Error(`${command.join(' ')}: ${status}\n${stdout}${stderr}`);
    return stdout;
  };

  const spawn = (...command) => {
    children.push(spawnTied('nsenter', [...enter, ...command], { env }));
    return children.at(-1);
  };

  const write = (name, text, mode = 0o600) => {
    writeFileSync(join(folder, name), text, { mode });
    return join(folder, name);
  };

  /** Starts `wavekey up`. `via` is a command that runs it, such as `setpriv`. */
  function up(config, { args = [], via = [] } = {}) {
    const child = spawn(
      ...via,
      ...WAVEKEY,
      'up',
      '--config',
      write('wavekey.toml', stringify(config)),
      ...args,
    );
    const exited = once(child, 'close').then(([code, signal]) => code ?? signal);
    let log = '';
    let read = 0;
    child.stderr.setEncoding('utf8').on('data', (text) => (log += text));
    return {
      exited,
      log: () => log,
      /** Each call looks only at what came after the last match. */
      async waitForLog(pattern) {
        const signal = AbortSignal.timeout(DEADLINE_MS);
        for (let alive = true; ;) {
          const found = pattern.exec(log.slice(read));
          if (found) return void (read += found.index + found[0].length);
          if (!alive) throw new Error(`the daemon never logged ${pattern}:\n${log}`);
          const more = once(child.stderr, 'data', { signal }).then(
            () => true,
            () => false,
          );
          alive = await Promise.race([more, exited.then(() => false)]);
        }
      },
      stop(signal = 'SIGTERM') {
        child.kill(signal);
        return exited;
      },
    };
  }

  return {
    folder,
    run,
    exec,
    spawn,
    write,
    up,
    link: async () => JSON.parse(await exec('ip', '-json', 'link', 'show', 'wk0'))[0],
    status: async (...args) => JSON.parse(await exec(...WAVEKEY, 'status', '--json', ...args)),
    async close() {
      await Promise.all([...children, holder].map(terminate));
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
