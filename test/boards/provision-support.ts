import {
  chmodSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { runCommand } from '../support/cli.ts';
import { ROOT } from '../support/needs.ts';

export const SSID = `a "b" 'c' $HOME \\n \`id\``;
export const PASSPHRASE = ` it's "$(id)" \\\\ $& %s #x\\`;

export const CONFIG_TXT = '#dtparam=spi=on\ndtoverlay=vc4-kms-v3d\n\n[cm4]\notg_mode=1\n\n[all]\n';
export const CMDLINE_TXT =
  'console=serial0,115200 console=tty1 root=PARTUUID=01234567-02 rootwait\n';
export const BOOT_OFFSET = 1 << 20;
export const SYSTEM_PATH = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** Runs a command to its end. `text` is all that it printed. */
export async function run(command, args, { input = '', env = {}, cwd = undefined } = {}) {
  const result = await runCommand(command, args, { input, cwd, env: { ...process.env, ...env } });
  return { ...result, text: result.stdout + result.stderr };
}

/** The standard output of a command that must succeed. */
export async function output(command, args, options = {}) {
  const { status, stdout, text } = await run(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${status}:\n${text}`);
  return stdout;
}

/** A directory with a space and a quote in its name. It goes when the test file ends. */
export function scratchDirectory(test) {
  const directory = mkdtempSync(join(tmpdir(), "wavekey's test "));
  test.after.always('remove the scratch directory', () => rmSync(directory, { recursive: true }));
  return directory;
}

export function writeFile(path, text, mode = 0o600) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  chmodSync(path, mode);
  return path;
}

/** The built project without its sources, so that flash.sh has nothing to compile. */
export function copyProject(directory) {
  for (const name of ['flash.sh', 'package.json', 'package-lock.json', 'dist', 'boards', 'docs']) {
    cpSync(join(ROOT, name), join(directory, name), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
  return directory;
}

/** Laid out like Raspberry Pi OS: a FAT partition that holds `files`, then one of noise. */
export async function makeImage(path, files) {
  const env = SYSTEM_PATH;
  writeFile(path, '');
  truncateSync(path, 41 << 20);
  await output('sfdisk', ['-q', path], { input: '1MiB,36MiB,c\n37MiB,,83\n', env });
  await output('mkfs.vfat', ['-F32', '-s1', '-nbootfs', '--offset=2048', path, '36864'], { env });
  const noise = ['if=/dev/urandom', 'bs=64K', 'count=2', 'seek=654', 'conv=notrunc'];
  await output('dd', [...noise, `of=${path}`]);
  for (const [name, input] of Object.entries(files)) {
    await output('mcopy', ['-i', `${path}@@${BOOT_OFFSET}`, '-', `::${name}`], { input });
  }
  return path;
}

export const readBootFile = (image, name) =>
  output('mtype', ['-i', `${image}@@${BOOT_OFFSET}`, `::${name}`]);

export const STOCK_BOOT_FILES = {
  'config.txt': CONFIG_TXT,
  'cmdline.txt': CMDLINE_TXT,
  'meta-data': 'dsmode: local\ninstance_id: rpios-image\n',
  'user-data': '#cloud-config\n\n## Set the hostname\n#hostname: raspberrypi\n',
};
