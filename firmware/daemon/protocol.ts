/** The control socket's messages: one JSON object a line, one request a connection. */
import { WavekeyError } from '../../base/errors.ts';
import type { KeyCounters, KeySpec } from '../../crypto/keys/key.ts';
import type { InterfaceStatus, Notice } from '../wifi/status.ts';
import type { Remembered } from './state-file.ts';

export const PROTOCOL_VERSION = 1;
export const MAX_REQUEST_LENGTH = 4096;
/** The status of an access point with 2,007 stations takes about 1 MiB. */
export const MAX_REPLY_LENGTH = 4 * 1024 * 1024;

export interface SetKeyRequest extends KeySpec, KeyCounters {
  readonly command: 'key-set';
  /** In hex. */
  readonly key: string;
  /** Send under it from now on, in place of another key. */
  readonly makeDefault?: boolean | undefined;
}

export interface DeleteKeyRequest {
  readonly command: 'key-delete';
  /** Without it, every key of the station or of the global table. */
  readonly index?: number | undefined;
  readonly peer?: string | undefined;
}

export type Request =
  | { readonly command: 'status' }
  | { readonly command: 'scan' }
  | { readonly command: 'events' }
  | { readonly command: 'reload' }
  /** Without `ssidHex`, every network. */
  | { readonly command: 'forget'; readonly ssidHex?: string | undefined }
  | SetKeyRequest
  | DeleteKeyRequest;

export interface DaemonStatus {
  readonly version: number;
  readonly pid: number;
  readonly interface: string;
  readonly radio: {
    readonly state: 'up' | 'down';
    readonly error?: string | undefined;
    readonly firmware?: string | undefined;
    readonly keySlots?: number | undefined;
  };
  readonly carrier: boolean;
  /** While there is no carrier, the last thing that went wrong. */
  readonly linkError?: string | undefined;
  /** Frames that the host refused, as it does while the interface is down. */
  readonly hostDrops: number;
  /** Absent until the module has answered. */
  readonly wifi?: InterfaceStatus | undefined;
  /** The networks that may no longer be joined with weaker security. Absent if there are none. */
  readonly transitionDisable?: Remembered[] | undefined;
}

/** Settings are named as in the file. */
export interface ReloadResult {
  readonly applied: readonly string[];
  /** The interface was stopped and started for them. */
  readonly interrupted: boolean;
  /** Changed in the file, and still running with their old values. */
  readonly needRestart: readonly string[];
  readonly warnings: readonly string[];
}

export function describeReload({ applied, interrupted, needRestart }: ReloadResult): string {
  const parts = [
    applied.length > 0 && `applied the change to ${applied.join(', ')}`,
    interrupted && 'the interface started afresh',
    needRestart.length > 0 && `restart the daemon for the change to ${needRestart.join(', ')}`,
  ];
  return `reloaded: ${parts.filter(Boolean).join('; ') || 'nothing has changed'}`;
}

export interface DaemonEvent extends Omit<Notice, 'type'> {
  /** ISO 8601. */
  readonly time: string;
  readonly type:
    | Notice['type']
    | 'radio-up'
    | 'key-set'
    | 'key-deleted'
    | 'events-lost'
    | 'reload'
    | 'reload-failed'
    | 'state';
}

export type Reply =
  | { readonly result: unknown }
  | { readonly error: { readonly code: string; readonly message: string } }
  | { readonly event: DaemonEvent };

/** The type of each field. A `?` marks one that may be absent. */
const FIELDS: Readonly<Record<Request['command'], Readonly<Record<string, string>>>> = {
  status: {},
  scan: {},
  events: {},
  reload: {},
  forget: { ssidHex: 'string?' },
  'key-set': {
    cipher: 'string',
    key: 'string',
    index: 'number?',
    peer: 'string?',
    transmit: 'boolean?',
    receive: 'boolean?',
    group: 'boolean?',
    makeDefault: 'boolean?',
    txPn: 'number?',
    rxPn: 'number?',
  },
  'key-delete': { index: 'number?', peer: 'string?' },
};

const badRequest = (message: string): WavekeyError => new WavekeyError('bad-request', message);

export function encodeMessage(message: Request | Reply): string {
  return `${JSON.stringify({ version: PROTOCOL_VERSION, ...message })}\n`;
}

/** The fields of a message in our version. No error quotes the line: it may hold a key. */
export function decodeMessage(line: string): Record<string, unknown> {
  let message: unknown;
  try {
    message = JSON.parse(line);
  } catch {
    throw badRequest('a control message must be one line of JSON');
  }
  const { version, ...fields } = Object(message) as Record<string, unknown>;
  if (version === PROTOCOL_VERSION) return fields;
  throw new WavekeyError(
    'bad-version',
    `a control message must have "version": ${PROTOCOL_VERSION}; after an upgrade, restart the daemon`,
  );
}

export function parseRequest(line: string): Request {
  const { command, ...fields } = decodeMessage(line);
  if (typeof command !== 'string' || !Object.hasOwn(FIELDS, command)) {
    throw badRequest(`the command must be one of: ${Object.keys(FIELDS).join(', ')}`);
  }
  const types = FIELDS[command as Request['command']];
  // Passing over a misspelt "txPn" would reuse packet numbers.
  if (Object.keys(fields).some((name) => !Object.hasOwn(types, name))) {
    throw badRequest(
      `${command} takes only: ${['version', 'command', ...Object.keys(types)].join(', ')}`,
    );
  }
  for (const [name, type] of Object.entries(types)) {
    if (fields[name] === undefined && type.endsWith('?')) continue;
    const wanted = type.replace('?', '');
    if (typeof fields[name] !== wanted) throw badRequest(`${name} must be a ${wanted}`);
  }
  return { command, ...fields } as Request;
}

/** Cuts a stream into lines, and holds at most `maxLength` bytes. */
export class LineSplitter {
  readonly #maxLength: number;
  #pending: Buffer = Buffer.alloc(0);

  constructor(maxLength: number) {
    this.#maxLength = maxLength;
  }

  push(chunk: Buffer): string[] {
    const lines: string[] = [];
    let bytes = this.#pending.length > 0 ? Buffer.concat([this.#pending, chunk]) : chunk;
    for (;;) {
      const end = bytes.indexOf('\n');
      if ((end < 0 ? bytes.length : end) > this.#maxLength) {
        throw badRequest(`a control message is longer than ${this.#maxLength} bytes`);
      }
      if (end < 0) break;
      lines.push(bytes.toString('utf8', 0, end));
      bytes = bytes.subarray(end + 1);
    }
    this.#pending = bytes;
    return lines;
  }
}
