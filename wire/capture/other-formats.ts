/** Files that are taken for captures, and the commands that make a capture of them. */
import { CaptureFormatError } from './record.ts';

/** Both paths are words for a shell. */
type Conversion = (input: string, output: string) => string;

interface Format {
  readonly what: string;
  readonly fits: (start: Buffer) => boolean;
  readonly conversion?: Conversion;
  /** No test has seen the conversion work on such a file. */
  readonly untried?: boolean;
}

const startsWith =
  (...magics: string[]): Format['fits'] =>
  (start) =>
    magics.some((magic) => start.toString('latin1', 0, magic.length) === magic);

/** CommView has no magic number, but each record has a date. */
function hasDateAt(start: Buffer, at: number): boolean {
  if (start.length < at + 7) return false;
  const year = start.readUInt16LE(at);
  const limits = [12, 31, 23, 59, 60];
  return year >= 1970 && year < 2100 && limits.every((most, i) => start[at + 2 + i]! <= most);
}

const editcap =
  (...options: string[]): Conversion =>
  (input, output) =>
    ['editcap -F pcapng', ...options, input, output].join(' ');

const packedBy = (tool: string, magic: string): Format => ({
  what: `compressed with ${tool}`,
  fits: startsWith(magic),
  conversion: (input, output) => `${tool} -dc ${input} > ${output}`,
});

const savedBy = (program: string, fits: Format['fits'], conversion = editcap()): Format => ({
  what: `from ${program}`,
  fits,
  conversion,
});

const FORMATS: readonly Format[] = [
  { what: 'empty', fits: ({ length }) => length === 0 },
  packedBy('zstd', '\x28\xb5\x2f\xfd'),
  packedBy('lz4', '\x04\x22\x4d\x18'),
  packedBy('xz', '\xfd7zX'),
  packedBy('bzip2', 'BZh'),
  { what: 'a zip archive, so unpack it first', fits: startsWith('PK\x03\x04') },
  { what: 'a 7-Zip archive, so unpack it first', fits: startsWith('7z\xbc\xaf') },
  // pcapng has no link type for its radio header of 32 bytes, so that is cut off.
  savedBy('Network Monitor', startsWith('GMBU'), editcap('-T ieee-802-11 -C 32 -L')),
  savedBy('Network Monitor 1', startsWith('RTSS')),
  savedBy('OmniPeek or AiroPeek', startsWith('\x7fver')),
  savedBy('Sniffer', startsWith('XCP\0', 'TRSN')),
  { ...savedBy('Observer', startsWith('ObserverPkt')), untried: true },
  savedBy('snoop', startsWith('snoop\0')),
  savedBy('Visual UpTime', startsWith('\x05VNF')),
  savedBy('5View', startsWith('\xaa\xaa\xaa\xaa')),
  savedBy(
    'CommView',
    (start) => hasDateAt(start, 4) || hasDateAt(start, 5),
    editcap('-T ieee-802-11'),
  ),
  { what: "an SQLite database: if it is Kismet's log, export it", fits: startsWith('SQLite f') },
  { what: "hashcat's extract of handshakes, without frames", fits: startsWith('HCPX', 'WPA*0') },
];

const UNKNOWN: Format = {
  what: 'neither pcap nor pcapng',
  fits: () => true,
  conversion: editcap(),
  untried: true,
};

export class OtherFormatError extends CaptureFormatError {
  readonly #format: Format;

  constructor(start: Buffer) {
    const format = FORMATS.find(({ fits }) => fits(start)) ?? UNKNOWN;
    const verdict = format.what.startsWith('from') ? 'not pcap or pcapng' : 'not a capture file';
    super(`${verdict}: it is ${format.what}`);
    this.#format = format;
  }

  /** Words to follow the message, which end with the command. Empty if there is none. */
  advice(input: string, output: string): string {
    const command = this.#format.conversion?.(input, output);
    const lead = this.#format.untried ? 'If Wireshark opens it, convert' : 'Convert';
    return command === undefined ? '' : `. ${lead} it with: ${command}`;
  }
}
