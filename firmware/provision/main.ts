/** The steps of flash.sh that shell is the wrong tool for. Only its scripts call this. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { MODULE_PROFILES } from '../../boards/modules.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import { messageOf } from '../../base/errors.ts';
import { loadConfig } from '../config/load.ts';
import { readTextFile } from '../config/text-file.ts';
import { socketPaths } from '../daemon/socket-path.ts';
import { editCmdlineTxt, editConfigTxt } from './boot-files.ts';
import { lacksWifiCountry, mergeUserData } from './cloud-init.ts';
import { checkHostname, checkUserName, parsePublicKeys } from './login.ts';
import { writePortableConfig } from './portable-config.ts';
import { writeRelease } from './release.ts';

const warn = (text: string): void => console.error(`warning: ${text}`);

function bundle(directory: string, config?: string): void {
  if (config) writePortableConfig(config, join(directory, 'config')).forEach(warn);
  const root = dirname(createRequire(import.meta.url).resolve('wavekey/package.json'));
  writeRelease(root, join(directory, 'release'));
}

/** One value a line, in the order that `read_config_facts` reads them. */
function facts(path: string): void {
  const config = loadConfig(path, { secrets: false });
  const { link, lines, expander, buses } = resolveBoard(config.radio);
  const addons = Object.entries({
    koffi: true,
    '@serialport/bindings-cpp': link.transport === 'usb' || link.transport === 'uart',
    'spi-device': link.transport === 'spi',
    epoll: link.transport === 'spi' || lines.some(({ on }) => on === 'gpio'),
    'i2c-bus': expander !== undefined,
  }).flatMap(([name, used]) => (used ? [name] : []));
  const values = [
    config.interface,
    config.role,
    socketPaths(config)[0],
    buses.join(' ') || 'none',
    addons.join(' '),
    link.transport === 'monitor' ? link.port : 'none',
  ];
  console.log(values.join('\n'));
}

/** Reads `wavekey status --json` on standard input. */
function health(): void {
  const status = JSON.parse(readFileSync(0, 'utf8')) as {
    interface: string;
    carrier: boolean;
    radio: { state: string };
  };
  const level = status.carrier ? 'link' : status.radio.state === 'up' ? 'radio' : 'daemon';
  console.log(level, status.interface);
}

function bootFiles(config: string, from: string, to: string): void {
  const { buses } = resolveBoard(loadConfig(config, { secrets: false }).radio);
  const editors = { 'config.txt': editConfigTxt, 'cmdline.txt': editCmdlineTxt };
  for (const [name, edit] of Object.entries(editors)) {
    if (!existsSync(join(from, name))) continue;
    // Latin-1 keeps every byte, whatever the file's real encoding.
    writeFileSync(join(to, name), edit(readFileSync(join(from, name), 'latin1'), buses), 'latin1');
  }
}

/** Puts `name` before the message of any error. */
function readAs<T>(name: string, path: string, read: (text: string) => T): T {
  try {
    return read(readTextFile(path).text);
  } catch (error) {
    throw new Error(`${name}: ${messageOf(error)}`, { cause: error });
  }
}

/** An option that was not given is empty. */
function loginNames(user: string, hostname: string): void {
  if (user) checkUserName(user);
  if (hostname) checkHostname(hostname);
}

/** `boot` holds the image's own files. Raspberry Pi OS also takes a user and ssh from those. */
function userData(
  from: string,
  boot: string,
  name: string,
  keyFile: string,
  hostname: string,
): void {
  const user = name ? { name, keys: readAs('--ssh-key', keyFile, parsePublicKeys) } : undefined;
  const { merged, hasUser, hasSsh } = readAs('user-data', from, (text) =>
    mergeUserData(text, { user, hostname }),
  );
  const imageHas = (file: string): boolean =>
    existsSync(join(boot, file)) || existsSync(join(boot, `${file}.txt`));
  if (!hasUser && !imageHas('userconf')) {
    throw new Error(
      'the card would have no user, so its first boot would wait for a keyboard and never install wavekey: pass --user NAME --ssh-key FILE',
    );
  }
  if (!hasSsh && !imageHas('ssh')) {
    warn(
      'ssh stays off, so logging in will take a keyboard: --user NAME --ssh-key FILE turns it on',
    );
  }
  writeFileSync(join(boot, 'user-data'), merged);
}

function networkConfig(from: string, to: string): void {
  readAs('network-config', from, (text) => {
    if (lacksWifiCountry(text)) {
      warn(
        "the network-config has no regulatory-domain, and without a country the Pi's own Wi-Fi stays blocked",
      );
    }
    writeFileSync(to, text);
  });
}

/** Prints the ESP-IDF target and the transport. */
function firmware(board: string, transport: string, baud: string): void {
  const boards = MODULE_PROFILES.filter(({ idfTarget }) => idfTarget);
  const profile = boards.find(({ name }) => name === board);
  if (!profile)
    throw new Error(`--board must be one of ${boards.map(({ name }) => name).join(', ')}`);
  const chosen = transport
    ? profile.transports.find((name) => name === transport)
    : profile.transports[0];
  if (!chosen)
    throw new Error(`--transport must be one of ${profile.transports.join(', ')} on ${board}`);
  if (baud && chosen !== 'uart') throw new Error('--baud needs --transport uart');
  // Refuses a rate that the config would.
  if (baud) resolveBoard({ board, transport: chosen, baud: Number(baud) });
  console.log(profile.idfTarget, chosen);
}

const STEPS: Record<string, (...args: string[]) => void> = {
  bundle,
  facts,
  health,
  firmware,
  'boot-files': bootFiles,
  'login-names': loginNames,
  'user-data': userData,
  'network-config': networkConfig,
};

try {
  const [step = '', ...args] = process.argv.slice(2);
  STEPS[step]!(...args);
} catch (error) {
  console.error(`flash.sh: ${messageOf(error)}`);
  process.exitCode = 1;
}
