/** Where control sockets live. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { WavekeyError } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import { escapeText } from '../../wire/ssid.ts';

const SYSTEM_DIRECTORY = '/run/wavekey';
const SUFFIX = '.sock';
/** `sun_path` less its terminator. Node 20 cuts a longer path short without a word. */
const MAX_PATH_LENGTH = 107;

/** The first is where this user's daemon listens. */
function socketDirectories(): string[] {
  const { RUNTIME_DIRECTORY: service, XDG_RUNTIME_DIR: session } = process.env;
  const directories = [SYSTEM_DIRECTORY];
  if (session && process.getuid?.() !== 0) directories.unshift(join(session, 'wavekey'));
  if (service) directories.unshift(service.split(':')[0]!);
  return [...new Set(directories)];
}

/** Where the daemon of a configuration may be listening. A new one takes the first. */
export function socketPaths(config: { interface: string; socket?: string | undefined }): string[] {
  if (config.socket !== undefined) return [config.socket];
  return socketDirectories().map((directory) => join(directory, config.interface + SUFFIX));
}

export function checkSocketPath(path: string): void {
  if (Buffer.byteLength(path) <= MAX_PATH_LENGTH) return;
  throw new WavekeyError(
    'bad-argument',
    `the socket path ${escapeText(path)} is longer than ${MAX_PATH_LENGTH} bytes`,
  );
}

export const socketDenied = (path: string): WavekeyError =>
  new WavekeyError(
    'permission',
    `${escapeText(path)} is open to the daemon's owner only: use sudo`,
  );

/** Every socket in the usual directories, those of dead daemons included. */
export function listSockets(): string[] {
  let denied: string | undefined;
  const paths = socketDirectories().flatMap((directory) => {
    try {
      const names = readdirSync(directory).filter((name) => name.endsWith(SUFFIX));
      return names.map((name) => join(directory, name));
    } catch (error) {
      if (codeOf(error) === 'EACCES') denied = directory;
      return [];
    }
  });
  if (paths.length === 0 && denied !== undefined) throw socketDenied(denied);
  return paths;
}
