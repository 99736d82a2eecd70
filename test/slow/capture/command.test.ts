import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, linkSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { pcapPacket } from '../../../wire/capture/pcap.ts';
import { interfaceBlock, packetBlock, sectionBlock } from '../../../wire/capture/pcapng-writer.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { MAIN, wavekey } from '../../support/cli.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';
import { msdu, Network, PASSPHRASE, Station, toPcap } from '../../firmware/capture/scene.ts';
import { parseLines, recordsOf, scratch } from '../../firmware/capture/support.ts';

const network = await new Network().newGroupKey();
const station = new Station(network);
const FRAMES = [
  network.group.data(msdu('early')),
  ...(await station.handshake()),
  network.beacon(),
  station.up.data(msdu('up')),
  station.down.data(msdu('down')),
];
const PCAP = toPcap(FRAMES);
const FILE = scratch(PCAP);
const KEY = ['--passphrase', PASSPHRASE];

const decrypt = (...args) => wavekey('decrypt', ...args);
/** Runs a shell line in which "$@" is the command with its key. */
const shell = (line, options?) =>
  spawnSync('sh', ['-c', line, 'sh', process.execPath, MAIN, 'decrypt', ...KEY], {
    encoding: 'utf8',
    ...options,
  });
const resultsOf = ({ stdout }) => parseLines(stdout).map(({ result }) => result);

test('prints a summary, and writes a private file', (t) => {
  const output = scratch();
  const stdout = `Read 8 frames, 3 of them protected, and followed 1 handshake.
Decrypted 3:
  3  CCMP
Wrote 8 frames to ${output}.
`;
  t.like(decrypt(FILE, ...KEY, '-o', output), { status: 0, stdout, stderr: '' });
  t.is(statSync(output).mode & 0o777, 0o600);
});

test('--jsonl keeps standard output for its lines', (t) => {
  const env = { ...process.env, WAVEKEY_PASSPHRASE: PASSPHRASE };
  const run = spawnSync(process.execPath, [MAIN, 'decrypt', FILE, '--jsonl'], {
    env,
    encoding: 'utf8',
  });
  const line = (frame, label) => ({ frame, result: 'ok', body: msdu(label).toString('hex') });
  t.deepEqual(parseLines(run.stdout), [line(1, 'early'), line(7, 'up'), line(8, 'down')]);
  t.regex(run.stderr, /^Read 8 frames/);
});

test('a pipe, gzipped or not, misses only group frames ahead of their key', (t) => {
  for (const input of [PCAP, gzipSync(PCAP)]) {
    const run = shell('"$@" - --jsonl', { input });
    t.deepEqual(resultsOf(run), ['no-key', 'ok', 'ok']);
    t.regex(run.stderr, /1 {2}sent to a group before its key: read from a file/);
  }
});

test('-o - writes pcapng to a pipe', (t) => {
  const run = shell(`"$@" '${FILE}' --ethernet -o -`, { encoding: 'buffer' });
  t.deepEqual(
    recordsOf(run.stdout).records.map(({ linkType }) => linkType),
    Array(7).fill(1),
  );
});

test('hex keys may have capitals and colons, and a PSK may stand for the passphrase', (t) => {
  const tk = station.ptk.tk.toString('hex').toUpperCase().match(/../g).join(':');
  const byTk = decrypt(FILE, '--tk', '11'.repeat(32), '--tk', tk, '--jsonl');
  t.deepEqual(resultsOf(byTk), ['no-key', 'ok', 'ok']);
  t.regex(byTk.stderr, /no --tk fits/);
  t.regex(decrypt(FILE, '--passphrase', network.pmk.toString('hex')).stdout, /Decrypted 3/);
});

test('exits with 1 when nothing opens, and says why', (t) => {
  const why = (path, ...keys) => {
    const { status, stderr } = decrypt(path, ...keys);
    return `${status} ${stderr}`;
  };
  t.regex(
    why(FILE, '--passphrase', 'not this one'),
    /^1 wavekey: nothing was decrypted: wrong passphrase.*"lab"]\n$/,
  );
  t.regex(
    why(scratch(toPcap(FRAMES.slice(1, 6))), '--passphrase', 'not this one'),
    /^1 .*wrong passphrase/,
  );
  t.regex(why(scratch(toPcap(FRAMES.slice(5))), ...KEY), /^1 .*no handshake in this capture/);
});

test('bad usage exits with 2, and never quotes a secret', (t) => {
  for (const [args, message] of [
    [['--passphrase', 's3cr3t'], /8 to 63 characters/],
    [['--pmk', 's3cr3t'], /--pmk takes 64 or 96 or 128 hex digits/],
    [['--wep-key', '5ec2e7'], /--wep-key takes 10 or 26 hex digits, not 6/],
    [["--passphrse=s3cr3t's s3cr3t"], /unknown option '--passphrse'/],
    [['-ps3cr3t'], /unknown option '-p'/],
    [['--passphrase', 'unquoted', 's3cr3t'], /too many arguments/],
    [['--ssid', 'x'.repeat(33)], /1 to 32 bytes/],
    [['--ethernet'], /add -o/],
    [['--jsonl', '-o', '-'], /cannot share/],
  ]) {
    const { status, stderr } = decrypt(FILE, ...args);
    t.is(status, 2);
    t.regex(stderr, message);
    t.notRegex(stderr, /s3cr3t|5ec2e7/);
  }
});

test('never overwrites its input, under any name', (t) => {
  const [input, soft, hard] = [scratch(PCAP), scratch(), scratch()];
  symlinkSync(input, soft);
  linkSync(input, hard);
  const lines = [
    `'${input}' -o '${soft}'`,
    `'${input}' -o '${hard}'`,
    `- -o '${input}' <'${input}'`,
    `'${input}' --jsonl >>'${input}'`,
  ];
  for (const line of lines) {
    const { status, stderr } = shell(`"$@" ${line}`);
    t.is(status, 1);
    t.regex(stderr, /it is the input, which is never overwritten/);
  }
  t.deepEqual(readFileSync(input), PCAP);
});

const pcapng = (linkType, frames) =>
  Buffer.concat([
    sectionBlock(),
    interfaceBlock(linkType),
    ...frames.map((frame) => packetBlock({ interfaceId: 0, timeNs: 0n, parts: [frame] })),
  ]);

test('an input that is refused gets one line, and leaves the output alone', (t) => {
  const output = scratch(Buffer.from('precious'));
  for (const [input, message] of [
    [scratch(), /cannot read .*: no such file or directory/],
    [dirname(FILE), /it is a directory/],
    [scratch(Buffer.from('some text')), /not a capture file/],
    [scratch(toPcap(FRAMES, LinkType.ethernet)), /an Ethernet capture, not 802.11/],
    [scratch(pcapng(113, FRAMES)), /link type 113, not 802.11/],
    [scratch(Buffer.from('1f8b0800000000000003ffffffff', 'hex')), /gzip data is damaged/],
  ]) {
    const { status, stderr } = decrypt(input, ...KEY, '-o', output);
    t.is(status, 1);
    t.regex(stderr, new RegExp(`^wavekey: .*${message.source}.*\n$`));
  }
  t.is(readFileSync(output, 'utf8'), 'precious');
});

test('an output that cannot be written is named', (t) => {
  const output = join(scratch(), 'plain.pcapng');
  const stderr = `wavekey: cannot write ${output}: no such file or directory\n`;
  t.like(decrypt(FILE, ...KEY, '-o', output), { status: 1, stderr });
  t.false(existsSync(output));
});

test('a file that is cut short yields its whole frames, and a warning', (t) => {
  const stored = gzipSync(PCAP, { level: 0 });
  for (const [bytes, whole] of [
    [PCAP.subarray(0, -1), 7],
    [stored.subarray(0, -20), 7],
    [stored.subarray(0, -4), 8],
  ]) {
    const run = decrypt(scratch(bytes), ...KEY, '--jsonl');
    t.deepEqual([run.status, resultsOf(run)], [0, Array(whole - 5).fill('ok')]);
    t.regex(
      run.stderr,
      new RegExp(`warning: the capture is cut short after ${whole} whole frames`),
    );
  }
});

test('a length past the limit fails, after the frames ahead of it', (t) => {
  const run = decrypt(scratch(Buffer.concat([PCAP, Buffer.alloc(16, 0xff)])), ...KEY, '--jsonl');
  t.deepEqual([run.status, resultsOf(run)], [1, ['ok', 'ok', 'ok']]);
  t.regex(run.stderr, /frame 9 claims a length of 4294967295 bytes, past the limit of 262144\n$/);
});

test('frames that the snap length cut are named as such', (t) => {
  const cut = pcapPacket(0, FRAMES[7].subarray(0, 40));
  cut.writeUInt32LE(FRAMES[7].length, 12);
  const run = decrypt(scratch(Buffer.concat([PCAP, cut])), ...KEY, '--jsonl');
  t.deepEqual(parseLines(run.stdout).at(-1), { frame: 9, result: 'truncated' });
  t.regex(run.stderr, /1 {2}cut by the snap length/);
});

test('other interfaces of a pcapng are left out, but keep their frame numbers', (t) => {
  const mixed = Buffer.concat([
    pcapng(LinkType.ethernet, [msdu(0)]),
    pcapng(LinkType.ieee80211, FRAMES),
  ]);
  const run = decrypt(scratch(mixed), ...KEY, '--jsonl');
  t.deepEqual(
    parseLines(run.stdout).map(({ frame }) => frame),
    [2, 8, 9],
  );
  t.regex(run.stderr, /warning: 1 frame left out/);
});

testUnless(missingCommands('script'))('a terminal gets a progress bar, which is erased', (t) => {
  const command = `'${process.execPath}' '${MAIN}' decrypt '${FILE}' --passphrase '${PASSPHRASE}'`;
  const env = { ...process.env, TERM: 'xterm' };
  const { stdout } = spawnSync('script', ['-qec', command, scratch()], { env, encoding: 'utf8' });
  t.regex(stdout, /\[#{30}\] 100%/);
  t.true(stdout.includes('\r\x1b[KRead 8 frames'));
});

const LONG = scratch(
  toPcap([...FRAMES, ...Array.from({ length: 2000 }, () => station.up.data(msdu('long', 1500)))]),
);
const framesIn = (path) => {
  const { records, cutShort } = recordsOf(readFileSync(path));
  return cutShort ? 'cut short' : records.length;
};

test('a reader that leaves early does not cut the file short', (t) => {
  for (const errors of ['', '2>&1']) {
    const output = scratch();
    const run = shell(
      `{ "$@" '${LONG}' --jsonl -o '${output}' ${errors}; echo $? >&2; } | head -1`,
    );
    t.is(parseLines(run.stdout).length, 1);
    t.regex(run.stderr, errors ? /^0\n$/ : /Wrote 2008 frames.*\n0\n$/);
    t.is(framesIn(output), 2008);
  }
});

test('with nothing else to write, it leaves with its reader, even on an endless input', (t) => {
  const endless = `{ cat '${LONG}'; while tail -c +25 '${LONG}'; do :; done; } 2>/dev/null`;
  for (const output of ['--jsonl', '-o -']) {
    const run = shell(`${endless} | { "$@" - ${output}; echo $? >&2; } | head -c 1`);
    t.is(run.stderr, '0\n');
  }
});

/** Starts the command, and signals it once its first line is out. */
async function interrupted(input, signal, feed) {
  const output = scratch();
  const child = spawn(process.execPath, [MAIN, 'decrypt', input, ...KEY, '--jsonl', '-o', output]);
  const stderr = text(child.stderr);
  await feed?.(child);
  await once(child.stdout, 'readable');
  child.kill(signal);
  child.stdout.resume();
  const [status] = await once(child, 'exit');
  return { status, stderr: await stderr, frames: framesIn(output) };
}

test('a signal on a live pipe finishes the file, and prints the summary', async (t) => {
  const halfAFrameMore = Buffer.concat([PCAP, pcapPacket(0, FRAMES[7]).subarray(0, 30)]);
  const fifo = scratch();
  spawnSync('mkfifo', [fifo]);
  async function feedFifo() {
    const writer = await open(fifo, 'w');
    t.teardown(() => writer.close());
    await writer.write(halfAFrameMore);
  }
  for (const run of [
    await interrupted('-', 'SIGINT', ({ stdin }) => stdin.write(halfAFrameMore)),
    await interrupted(fifo, 'SIGTERM', feedFifo),
  ]) {
    t.like(run, { status: 0, frames: 8 });
    t.regex(run.stderr, /^Read 8 frames[^]*Wrote 8 frames to .*\.\n$/);
  }
});

test('a signal in the middle of a file leaves whole frames, and is no success', async (t) => {
  const { status, stderr, frames } = await interrupted(LONG, 'SIGINT');
  t.is(status, 130);
  t.true(frames > 8 && frames < 2008);
  t.regex(stderr, /interrupted before the end of the file/);
});

test('a pipe says that data ahead of its handshake needs a file', (t) => {
  const input = toPcap([FRAMES[6], FRAMES[5], ...FRAMES.slice(1, 5), FRAMES[7]]);
  t.regex(
    shell('cat | "$@" -', { input }).stdout,
    /1 {2}sent under an earlier key, or out of order/,
  );
});

test('--keys and --ssid-hex keep a secret off the command line', (t) => {
  const keys = scratch(Buffer.from(`"wpa-pwd","${PASSPHRASE}"\n`));
  const unnamed = scratch(toPcap(FRAMES.toSpliced(5, 1)));
  t.regex(decrypt(unnamed, '--keys', keys, '--ssid-hex', '6c6162').stdout, /Decrypted 3/);
  t.like(decrypt(FILE, '--keys', FILE), { status: 1, stdout: '' });
});
