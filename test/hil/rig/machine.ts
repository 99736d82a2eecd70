/** The QEMU guest: boot, shell and files. It has no network but its simulated radios. */
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { rmSync } from 'node:fs';
import { mkdtemp, readFile as readHostFile, writeFile as writeHostFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildImage } from './image.ts';

// An emulated guest on a busy host runs many times slower than on a quiet one.
const BOOT_TIMEOUT_MS = 600_000;
const SCRIPT_TIMEOUT_MS = 240_000;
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

function qemuArguments(kernel, { memory = 512, devices = [] }) {
  const port = (name) => [
    ['-chardev', `socket,id=${name},path=${name}.sock,server=on,wait=off`],
    ['-device', `virtserialport,chardev=${name},name=${name}`],
  ];
  return [
    `-accel tcg -cpu qemu64 -m ${memory} -smp 1 -nodefaults -nic none -display none`.split(' '),
    '-no-reboot -serial stdio -device virtio-rng-pci -device virtio-serial-pci'.split(' '),
    ['-kernel', kernel, '-initrd', 'initrd'],
    // On a busy host the kernel's check of its timer fails, and it panics.
    ['-append', 'console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check'],
    ...['link', 'shell', 'files'].flatMap(port),
    devices,
  ].flat();
}

/**
 * `kernel` is '6.12' or '6.1'. `archives` add files, `memory` is in MiB, and `devices` are further
 * arguments for QEMU, which runs in `folder`.
 */
export async function bootMachine({ kernel, archives = [], ...hardware } = {}) {
  const image = await buildImage(kernel);
  const folder = await mkdtemp(join(tmpdir(), 'wavekey-rig-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  process.once('exit', removeFolder);
  const parts = [...image.archives, ...archives].map((each) => readHostFile(join(each, 'initrd')));
  await writeHostFile(join(folder, 'initrd'), await Promise.all(parts));

  const qemu = spawnTied('qemu-system-x86_64', qemuArguments(image.kernel, hardware), {
    cwd: folder,
  });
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

  async function sendFile(path, content) {
    const bytes = Buffer.from(content);
    files.write(bytes);
    await sh(`head -c ${bytes.length} </dev/files >/run/file
      mkdir -p "$(dirname ${quote(path)})"; mv /run/file ${quote(path)}`);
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
  let last = Promise.resolve();
  const inTurn = (job) => (last = last.catch(() => {}).then(job));
  const readFile = (path) => inTurn(() => fetchFile(path));
  const writeFile = (path, content) => inTurn(() => sendFile(path, content));

  return { folder, run, sh, waitFor, writeFile, readFile, stop };
}
