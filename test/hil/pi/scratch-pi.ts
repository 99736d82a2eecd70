/** A stand-in for a Pi: real systemd, sshd, sudo and NetworkManager in namespaces of their own. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { ROOT, missingCommands, missingRoot } from '../../support/needs.ts';
import { CMDLINE_TXT, CONFIG_TXT, output, run } from '../../boards/provision-support.ts';

export const missingScratchPi = () =>
  missingRoot() ?? missingCommands('/usr/sbin/sshd', 'ssh', 'systemctl', 'apt-get', 'nsenter');

const SSHD_UNIT = `[Service]
ExecStart=/usr/sbin/sshd -D -e -f /dev/null -h /etc/ssh/scratch -o ListenAddress=127.0.0.1
RuntimeDirectory=sshd
`;

export async function waitUntil(what, isTrue, seconds = 300) {
  const deadline = Date.now() + seconds * 1000;
  while (!(await isTrue())) {
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${what}`);
    await setTimeout(500);
  }
}

/** The machine has no network, so its npm finds the dependencies in a cache. */
async function fillNpmCache(scratch, root, releases) {
  mkdirSync(scratch);
  const cache = `--cache=${scratch}/cache`;
  for (const from of releases) {
    await output('cp', [join(from, 'package.json'), join(from, 'package-lock.json'), scratch]);
    await output('npm', ['ci', '--omit=dev', '--ignore-scripts', cache], { cwd: scratch });
  }
  await output('cp', ['-r', join(scratch, 'cache'), join(root, 'var/cache/npm')]);
  await output('chmod', ['-R', 'a+rwX', join(root, 'var/cache/npm')]);
}

/** `releases` are folders of other versions that will be installed on it. */
export async function bootScratchPi({ port = '', releases = [] } = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'wavekey-pi-'));
  const work = join(directory, 'machine');
  mkdirSync(work);
  const script = join(import.meta.dirname, 'machine.sh');
  const machine = spawn('unshare', ['--mount', 'bash', script, work, port]);
  const exited = once(machine, 'exit');
  let log = '';
  machine.stderr.on('data', (text) => (log += text));
  const lines = createInterface(machine.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error(`the scratch Pi did not start:\n${log}`);
    return value;
  };

  const root = `/proc/${machine.pid}/root${work}/root`;
  let parent;
  const init = () => {
    try {
      return readFileSync(`/proc/${parent}/task/${parent}/children`, 'utf8').trim();
    } catch {
      return '';
    }
  };
  const inside = (script) => [
    ...['-t', init(), '-m', '-p', '-n', '-u', '-i'],
    ...['env', '-i', 'PATH=/usr/local/bin:/usr/bin:/usr/sbin', 'bash', '--norc', '-euc', script],
  ];
  const key = join(directory, 'key');

  const pi = {
    /** Where a path of the Pi is, seen from the test. Not for /run, which each boot mounts anew. */
    path: (path) => join(root, path),
    read: (path) => readFileSync(pi.path(path), 'utf8'),
    write(path, text) {
      mkdirSync(dirname(pi.path(path)), { recursive: true });
      writeFileSync(pi.path(path), text);
    },
    run: (script) => run('nsenter', inside(script)),
    sh: async (script) => (await output('nsenter', inside(script))).trim(),

    /** Runs `flash.sh pi` on this machine's files, but on the Pi's loopback interface. */
    flash(project, args, options = {}) {
      const ssh = [
        `IdentityFile=${key}`,
        `UserKnownHostsFile=${directory}/known`,
        ...['IdentitiesOnly=yes', 'StrictHostKeyChecking=accept-new', 'BatchMode=yes'],
      ].flatMap((option) => ['--ssh-option', option]);
      const command = [join(project, 'flash.sh'), 'pi', 'pi@127.0.0.1', ...ssh, ...args];
      return run('nsenter', ['-t', init(), '-n', ...command], options);
    },

    /** Cuts the power if it is on, and boots. */
    async powerCycle() {
      machine.stdin.write('\n');
      parent = await nextLine();
      await waitUntil('systemd', async () => {
        const comm = await run('cat', [`/proc/${init()}/comm`]);
        if (comm.stdout !== 'systemd\n') return false;
        return (await pi.run('systemctl is-active multi-user.target')).status === 0;
      });
    },

    async stop() {
      machine.stdin.end();
      await exited;
      rmSync(directory, { recursive: true });
    },
  };

  try {
    await nextLine();
    await fillNpmCache(join(directory, 'npm'), root, [ROOT, ...releases]);
    await output('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
    pi.write('/home/pi/.ssh/authorized_keys', readFileSync(`${key}.pub`));
    pi.write('/etc/sudoers.d/pi', 'pi ALL=(ALL) NOPASSWD: ALL\n');
    pi.write('/etc/systemd/system/scratch-sshd.service', SSHD_UNIT);
    pi.write('/boot/firmware/config.txt', CONFIG_TXT);
    pi.write('/boot/firmware/cmdline.txt', CMDLINE_TXT);
    await pi.powerCycle();
    await pi.sh(`
      useradd --password '*' --shell /bin/bash pi
      chown -R pi /home/pi
      ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/scratch
      npm config set --global offline=true cache=/var/cache/npm
      chmod 644 "$(npm config get globalconfig)"
      systemctl add-wants multi-user.target scratch-sshd.service
      systemctl start scratch-sshd.service`);
  } catch (error) {
    await pi.stop();
    throw error;
  }
  return pi;
}
