import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, closeSync, constants, openSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { TraceWriter } from '../../../firmware/capture/trace.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { parseEapolKey } from '../../../wire/eapol.ts';
import { Flag } from '../../../wire/header.ts';
import { hex } from '../../support/hex.ts';
import { missingCommands, ROOT, testUnless } from '../../support/needs.ts';
import { msdu, Network, PASSPHRASE, Station } from '../../firmware/capture/scene.ts';
import { decrypt, recordsOf, scratch, tshark } from '../../firmware/capture/support.ts';

const heard = (bytes, more?) => ({ direction: 'rx', bytes, offloaded: false, channel: 6, ...more });
const BIG = heard(Buffer.alloc(1500));

async function trace(frames, path = scratch()) {
  const problems = [];
  const writer = new TraceWriter(path, { onProblem: (message) => problems.push(message) });
  for (const frame of frames) writer.write(frame);
  await writer.close();
  return { path, problems };
}

/** As the radio gives it: marked as protected, with its cipher header, around plaintext. */
function offloaded(plain, cipherHeader = Buffer.of(7, 0, 0, 0x20, 0, 0, 0, 0)) {
  const header = plain[0] === 0x88 ? 26 : 24;
  const bytes = Buffer.concat([plain.subarray(0, header), cipherHeader, plain.subarray(header)]);
  bytes[1] |= Flag.protected;
  return heard(bytes, { offloaded: true });
}

testUnless(missingCommands('tshark'))(
  'tshark shows direction, radio, time and drops',
  async (t) => {
    const { up, down } = new Station(new Network());
    const before = Date.now() / 1000;
    const { path } = await trace([
      heard(up.plain(msdu(1)), { direction: 'tx', channel: 11 }),
      heard(down.plain(msdu(2)), { signalDbm: -50, drop: 'replay' }),
      offloaded(down.plain(msdu(3))),
    ]);
    const fields = [
      'frame.packet_flags_direction',
      'wlan_radio.channel',
      'radiotap.dbm_antsignal',
      'frame.comment',
    ];
    t.deepEqual(tshark(path, 'llc.type == 0x88b5', fields), [
      ['0x00000002', '11', '', ''],
      ['0x00000001', '6', '-50', 'dropped: replay'],
      ['0x00000001', '6', '', 'decrypted by the radio; cipher header 0700002000000000'],
    ]);
    const seconds = Number(recordsOf(readFileSync(path)).records[0].timeNs / 1_000_000_000n);
    t.true(seconds > before - 3 && seconds < Date.now() / 1000 + 3);
  },
);

test('a link in software is traced as it was on the air, so its passphrase opens it', async (t) => {
  const station = new Station(new Network());
  const frames = [
    station.associationRequest(),
    ...(await station.handshake()),
    station.up.data(msdu(1)),
  ];
  const { path } = await trace(frames.map((frame) => heard(frame)));
  t.deepEqual((await decrypt(path, { passphrases: [PASSPHRASE] })).bodies, [msdu(1)]);
});

test('an offloaded handshake leaves no nonce, MIC or key data in the trace', async (t) => {
  const network = new Network();
  const message = (await new Station(network).handshake())[2];
  const body = message.subarray(24);
  const { down } = new Station(network);
  const aggregate = down.plain(Buffer.concat([Buffer.alloc(12), Buffer.of(0, body.length), body]), {
    tid: 0,
  });
  aggregate[24] |= 0x80;
  const forms = [message, aggregate, ...down.fragments(body, 64)];
  const { path } = await trace([
    ...forms.map((frame) => offloaded(frame)),
    offloaded(message, Buffer.alloc(0)),
  ]);

  const file = readFileSync(path);
  const { nonce, mic, data } = parseEapolKey(body.subarray(8));
  for (const secret of [nonce, mic, data, data.subarray(-8)])
    t.false(file.includes(secret.subarray(0, 6)));
  const { records } = recordsOf(file);
  t.is(records.length, forms.length + 1);
  t.true(records.every(({ comment }) => comment.includes('may hold key data')));
});

test('no EAP response leaves more than its method in the trace, in any form', async (t) => {
  const { up, down } = new Station(new Network());
  const identity = Buffer.from('alice@example.edu'.repeat(8));
  const eap = (code) => {
    const length = 5 + identity.length;
    const start = Buffer.of(2, 0, 0, length, code, 7, 0, length, 1);
    return Buffer.concat([hex('aaaa03000000888e'), start, identity]);
  };
  const forms = [up.plain(eap(2)), up.plain(eap(2), { tid: 7 }), ...up.fragments(eap(2), 64)];
  const { path } = await trace(forms.flatMap((frame) => [heard(frame), offloaded(frame)]));
  t.false(readFileSync(path).includes('ali'));
  const { records } = recordsOf(readFileSync(path));
  t.deepEqual(records[0].bytes.subarray(-5), eap(2).subarray(12, 17));
  t.true(records.every(({ bytes, originalLength }) => bytes.length < originalLength));
  // What the server sends helps to find a fault, and is no secret of the user's.
  t.true(readFileSync((await trace([heard(down.plain(eap(1)))])).path).includes(identity));
});

test('only its owner can read a trace, even one that replaces a file', async (t) => {
  const path = scratch(Buffer.alloc(1000));
  chmodSync(path, 0o666);
  await trace([], path);
  t.is(statSync(path).mode & 0o777, 0o600);
  t.deepEqual(recordsOf(readFileSync(path)), { records: [], cutShort: false });
});

test('a path that cannot be written is refused at the start', async (t) => {
  await t.throwsAsync(trace([], join(scratch(), 'x')), {
    message: /cannot write the trace .*: no such file/,
  });
});

test('a disk that fills stops the trace once, and leaves whole frames', (t) => {
  const path = scratch();
  const script = `
    const { TraceWriter } = await import(process.argv[1]);
    const frame = { direction: 'rx', bytes: Buffer.alloc(1500), offloaded: false, channel: 1 };
    const writer = new TraceWriter(process.argv[2], { onProblem: console.log });
    for (let i = 0; i < 100; i++) {
      writer.write(frame);
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    await writer.close();`;
  const module = join(ROOT, 'dist/firmware/capture/trace.js');
  const node = [process.execPath, '--input-type=module', '-e', script, module, path];
  const run = spawnSync('sh', ['-c', 'ulimit -f 40; exec "$@"', 'sh', ...node], {
    encoding: 'utf8',
  });
  t.like(run, { status: 0, stdout: `the trace ${path} has stopped: file too large\n` });
  t.false(recordsOf(readFileSync(path)).cutShort);
});

test('frames past the bound are left out, with one warning', async (t) => {
  const { path, problems } = await trace(Array(2000).fill(BIG));
  t.deepEqual(problems, [`the trace ${path} cannot keep up, and leaves frames out`]);
  t.true(statSync(path).size < 1.01 * 2 ** 20);
});

test('a pipe that nobody empties holds up neither the link nor its end', async (t) => {
  const path = scratch();
  execFileSync('mkfifo', [path]);
  await t.throwsAsync(trace([], path), { message: /nothing reads from it yet/ });
  const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  t.teardown(() => closeSync(reader));
  const clock = new FakeClock();
  const writer = new TraceWriter(path, { clock, onProblem: () => t.fail() });
  for (let i = 0; i < 200; i++) writer.write(BIG);
  await t.notThrowsAsync(clock.run(writer.close()));
});
