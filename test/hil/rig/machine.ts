/** The QEMU guest: boot, shell and files. It has no network but its simulated radios. */
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildImage } from './image.ts';

const BOOT_TIMEOUT_MS = 240_000;
const SCRIPT_TIMEOUT_MS = 90_000;
const CONSOLE_KEPT = 4000;

export const quote = (word) => `'${String(word).replaceAll("'", `'\\''`)}'`;

/** Spawns a program that the kernel kills should the test's process die first. */
export const spawnTied = (command, args, options) =>
  spawn('setpriv', ['--pdeathsig', 'KILL', command, ...args], options);

export async function terminate(child) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill();
  await once(child, 'exit');
}

function qemuArguments(kernel) {
  const port = (name) => [
    ['-chardev', `socket,id=${name},path=${name}.sock,server=on,wait=off`],
    ['-device', `virtserialport,chardev=${name},name=${name}`],
  ];
  return [
    '-accel tcg -cpu qemu64 -m 512 -smp 1 -nodefaults -nic none -display none'.split(' '),
    '-no-reboot -serial stdio -device virtio-rng-pci -device virtio-serial-pci'.split(' '),
    ['-kernel', kernel, '-initrd', 'initrd'],
    // On a busy host the kernel's check of its timer fails, and it panics.
    ['-append', 'console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check'],
    ...['link', 'shell', 'files'].flatMap(port),
  ].flat();
}

export async function bootMachine() {
  const image = await buildImage();
  const folder = await mkdtemp(join(tmpdir(), 'wavekey-rig-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  process.once('exit', removeFolder);
  await image.writeInitrd(join(folder, 'initrd'));

  const qemu = spawnTied('qemu-system-x86_64', qemuArguments(image.kernel), { cwd: folder });
  const events = new EventEmitter();
  const gone = new AbortController();
  let output = '';
  for (const stream of [qemu.stdout, qemu.stderr]) {
    stream.on('data', (text) => (output = (output + text).slice(-CONSOLE_KEPT)));
  }
  qemu.once('close', () => gone.abort());

  async function expect(emitter, event, timeoutMs, what) {
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), timeoutMs);
    try {
      return await once(emitter, event, { signal: AbortSignal.any([gone.signal, late.signal]) });
    } catch (cause) {
      const why = gone.signal.aborted ? 'stopped' : `took over ${timeoutMs} ms`;
      throw new Error(`the guest ${why}: ${what}\n${output}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  async function stop() {
    await terminate(qemu);
    removeFolder();
  }

  const open = (name) => connect(join(folder, `${name}.sock`)).on('error', () => gone.abort());
  let shell, files;
  try {
    // The guest prints only after QEMU has made its sockets.
    await expect(qemu.stdout, 'data', BOOT_TIMEOUT_MS, 'boot');
    [shell, files] = [open('shell'), open('files')];
    createInterface(shell)
      .on('line', (line) => events.emit(...line.split(' ')))
      .on('error', () => gone.abort());
    await expect(events, 'ready', BOOT_TIMEOUT_MS, 'boot');
  } catch (error) {
    await stop();
    throw error;
  }

  let jobs = 0;
  async function run(script, { timeoutMs = SCRIPT_TIMEOUT_MS } = {}) {
    const job = String(++jobs);
    shell.write(`${job} ${Buffer.from(script).toString('base64')}\n`);
    const [status, ...texts] = await expect(events, job, timeoutMs, script);
    const [stdout, stderr] = texts.map((text) => Buffer.from(text, 'base64').toString());
    return { status: Number(status), stdout, stderr };
  }

  async function sh(script, options) {
    const { status, stdout, stderr } = await run(`set -e\n${script}`, options);
    if (status !== 0) throw new Error(`exit ${status} in the guest: ${script}\n${stdout}${stderr}`);
    return stdout;
  }

  async function waitFor(script, { timeoutMs = SCRIPT_TIMEOUT_MS / 2 } = {}) {
    const loop = `until {\n${script}\n} >/dev/null 2>&1; do usleep 100000; done`;
    const { status } = await run(`timeout ${Math.ceil(timeoutMs / 1000)} sh -c ${quote(loop)}`, {
      timeoutMs: timeoutMs + SCRIPT_TIMEOUT_MS,
    });
    if (status !== 0) throw new Error(`still false after ${timeoutMs} ms in the guest: ${script}`);
  }

  async function writeFile(path, content) {
    await sh(`echo ${Buffer.from(content).toString('base64')} | base64 -d >${quote(path)}`);
  }

  async function fetchFile(path) {
    const chunks = [];
    let received = 0;
    const collect = (chunk) => (received += chunks[chunks.push(chunk) - 1].length);
    files.on('data', collect);
    try {
      const script = `cp ${quote(path)} /run/file; cat /run/file >/dev/files; wc -c </run/file`;
      const size = Number(await sh(`${script}; rm /run/file`));
      while (received < size) await expect(files, 'data', SCRIPT_TIMEOUT_MS, `read ${path}`);
      return Buffer.concat(chunks);
    } finally {
      files.off('data', collect);
    }
  }

  // Files share one port, so they take turns.
  let reading = Promise.resolve();
  const readFile = (path) => (reading = reading.catch(() => {}).then(() => fetchFile(path)));

  return { folder, run, sh, waitFor, writeFile, readFile, stop };
}
