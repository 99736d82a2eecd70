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
import { mergeUserData, parseSettings } from './cloud-init.ts';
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

function convert(name: string, from: string, to: string, edit: (text: string) => string): void {
  try {
    writeFileSync(to, edit(readTextFile(from).text));
  } catch (error) {
    throw new Error(`${name}: ${messageOf(error)}`, { cause: error });
  }
}

function userData(from: string, to: string): void {
  convert('user-data', from, to, (text) => {
    const { merged, hasLogin } = mergeUserData(text);
    if (!hasLogin) warn('the user-data sets up no login: pass --user-data (see docs/install.md)');
    return merged;
  });
}

function networkConfig(from: string, to: string): void {
  convert('network-config', from, to, (text) => {
    parseSettings(text);
    return text;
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
