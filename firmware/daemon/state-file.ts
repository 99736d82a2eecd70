/** What a station must remember across restarts: the networks that have ended their transition. */
import {
  closeSync,
  existsSync,
  fchownSync,
  fsyncSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { messageOf, WavekeyError } from '../../base/errors.ts';
import { errnoOf } from '../../hal/errors.ts';
import { escapeText, formatSsid } from '../../wire/ssid.ts';
import { readTextFile } from '../config/text-file.ts';
import type { TransitionDisableStore } from '../wifi/options.ts';

const STATE_VERSION = 1;
/** Only a network that we hold the keys to can add one. The oldest makes way. */
export const MAX_REMEMBERED = 256;
const SYSTEM_DIRECTORY = '/var/lib/wavekey-state';

export interface Remembered {
  /** Escaped for printing. */
  readonly ssid: string;
  readonly ssidHex: string;
  /** The bitmap of its Transition Disable indication. */
  readonly bits: number;
}

export function statePath(config: { interface: string; stateFile?: string | undefined }): string {
  if (config.stateFile !== undefined) return config.stateFile;
  const { STATE_DIRECTORY: service, XDG_STATE_HOME: session } = process.env;
  let directory = SYSTEM_DIRECTORY;
  if (service) directory = service.split(':')[0]!;
  else if (session && process.getuid?.() !== 0) directory = join(session, 'wavekey');
  else if (process.getuid?.() !== 0) directory = join(homedir(), '.local/state/wavekey');
  return join(directory, `${config.interface}.json`);
}

function isEntry(entry: unknown): entry is Remembered {
  const { ssidHex, bits } = Object(entry) as Record<string, unknown>;
  const isSsid = typeof ssidHex === 'string' && /^([0-9a-f]{2}){1,32}$/.test(ssidHex);
  return isSsid && typeof bits === 'number' && bits === (bits & 0xff);
}

/** A power cut leaves the old file or the new one. */
function replaceFile(path: string, text: string): void {
  const draft = `${path}.new`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  rmSync(draft, { force: true });
  const fd = openSync(draft, 'wx', 0o600);
  try {
    // After `sudo wavekey forget`, the service's user must still own it.
    const { uid, gid } = statSync(dirname(path));
    if (process.getuid?.() === 0 && uid !== 0) fchownSync(fd, uid, gid);
    writeFileSync(fd, text);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
  renameSync(draft, path);
}

/** Trouble with the file is a warning: the state then lasts as long as the process. */
export class StateFile implements TransitionDisableStore {
  readonly #path: string;
  readonly #warn: (message: string) => void;
  /** By SSID in hex, oldest first. */
  #bits = new Map<string, number>();
  #damaged = false;
  /** Why the file must be left as it is. */
  #untouchable: string | undefined;

  constructor(path: string, warn: (message: string) => void) {
    this.#path = path;
    this.#warn = (problem) => warn(`the state file ${escapeText(path)} ${problem}`);
    this.#load();
  }

  get(ssid: Buffer): number {
    return this.#bits.get(ssid.toString('hex')) ?? 0;
  }

  set(ssid: Buffer, bits: number): void {
    if (bits === this.get(ssid)) return;
    this.#bits.set(ssid.toString('hex'), bits);
    this.#bits = new Map([...this.#bits].slice(-MAX_REMEMBERED));
    try {
      this.#save();
    } catch (error) {
      this.#warn(
        `cannot be written (${messageOf(error)}): after a restart, "${formatSsid(ssid)}" could be joined with weaker security again`,
      );
    }
  }

  list(): Remembered[] {
    return describe(this.#bits);
  }

  /** One network, or all. Returns what is now forgotten. */
  forget(ssidHex?: string): Remembered[] {
    const gone = this.list().filter((entry) => entry.ssidHex === (ssidHex ?? entry.ssidHex));
    if (gone.length === 0 && !(this.#damaged && ssidHex === undefined)) return gone;
    for (const entry of gone) this.#bits.delete(entry.ssidHex);
    try {
      this.#save();
    } catch (error) {
      throw new WavekeyError(
        'unwritable-file',
        `cannot write ${escapeText(this.#path)} (${messageOf(error)}): what it holds returns at the next start`,
      );
    }
    return gone;
  }

  #load(): void {
    const loss = 'networks that had ended their transition could be joined with weaker security';
    let state: Record<string, unknown> = {};
    try {
      state = Object(JSON.parse(readTextFile(this.#path).text)) as typeof state;
    } catch (error) {
      // `existsSync` would also deny a file whose folder is closed to us.
      if (messageOf(error) === 'no such file') return;
      if (messageOf(error) === 'permission denied') this.#untouchable = 'cannot be read';
    }
    const { version, transitionDisable } = state;
    if (typeof version === 'number' && version > STATE_VERSION) {
      this.#untouchable = 'comes from a later wavekey';
    }
    if (this.#untouchable !== undefined) return this.#warn(`${this.#untouchable}: ${loss}`);

    const readable = version === STATE_VERSION && Array.isArray(transitionDisable);
    const entries: unknown[] = readable ? transitionDisable : [];
    const sound = entries.filter(isEntry);
    this.#bits = new Map(sound.slice(-MAX_REMEMBERED).map(({ ssidHex, bits }) => [ssidHex, bits]));
    this.#damaged = !readable || sound.length < entries.length;
    if (this.#damaged) this.#warn(`is damaged: ${loss}, until they say so again`);
  }

  #save(): void {
    if (this.#untouchable !== undefined) throw new Error(`it ${this.#untouchable}`);
    const state = { version: STATE_VERSION, transitionDisable: this.list() };
    try {
      if (this.#damaged && isFile(this.#path)) renameSync(this.#path, `${this.#path}.damaged`);
      this.#damaged = false;
      if (existsSync(this.#path) && !isFile(this.#path)) throw new Error('it is not a plain file');
      replaceFile(this.#path, `${JSON.stringify(state, undefined, 2)}\n`);
    } catch (error) {
      throw new Error(errnoOf(error), { cause: error });
    }
  }
}

const isFile = (path: string): boolean =>
  statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

const describe = (bitsBySsid: ReadonlyMap<string, number>): Remembered[] =>
  [...bitsBySsid].map(([ssidHex, bits]) => ({
    ssid: formatSsid(Buffer.from(ssidHex, 'hex')),
    ssidHex,
    bits,
  }));
