/** Published vectors, and properties of the parsers. */
import test from 'ava';
import fc from 'fast-check';
import { buildAvp, parseAvps } from '../../../../firmware/rsn/eap/avp.ts';
import { parseCertificate, parseDer } from '../../../../firmware/rsn/eap/der.ts';
import { Fragments, MAX_MESSAGE_LENGTH } from '../../../../firmware/rsn/eap/fragments.ts';
import { Mschapv2 } from '../../../../firmware/rsn/eap/mschapv2.ts';
import { buildEapol, buildResponse, parseEapol } from '../../../../firmware/rsn/eap/packet.ts';
import { parseTlvs, Peap } from '../../../../firmware/rsn/eap/peap.ts';
import { parsePem } from '../../../../firmware/rsn/eap/pem.ts';
import { Ttls } from '../../../../firmware/rsn/eap/ttls.ts';
import { seededRandom } from '../../../../hal/mock/seeded-random.ts';
import { bytes, converse, genuine, optionsFor, profileOf, root } from './server.ts';

const hex = (text) => Buffer.from(text, 'hex');
const RUNS = { seed: 1, numRuns: 300 };
const buffers = (limits = {}) =>
  fc.uint8Array({ size: 'max', maxLength: 40, ...limits }).map(Buffer.from);
/** Small values make lengths and types that mean something. */
const likely = fc
  .array(fc.oneof(fc.constantFrom(0, 0, 0, 1, 2, 3, 4, 8, 12, 16, 26, 33, 0x80), fc.nat(255)), {
    maxLength: 40,
    size: 'max',
  })
  .map((list) => Buffer.from(list));
const damaged = (original) =>
  fc.tuple(fc.nat(original.length - 1), fc.nat(255), fc.nat(3)).map(([at, value, cut]) => {
    const copy = Buffer.from(original);
    copy[at] = value;
    return cut === 0 ? copy.subarray(0, at) : copy;
  });

test('MSCHAPv2 gives the values of RFC 2759, 9.2 and RFC 3079, 3.5.3', (t) => {
  for (const identity of ['User', 'DOMAIN\\User']) {
    const exchange = new Mschapv2({
      identity,
      password: Buffer.from('clientPass'),
      serverChallenge: hex('5b5d7c7d7b3f2f3e3c2c602132262628'),
      peerChallenge: hex('21402324255e262a28295f2b3a337c7e'),
    });
    t.deepEqual(
      exchange.response.subarray(24),
      hex('82309ecd8d708b5ea08faa3981cd83544233114a3d85d6df'),
    );
    // The RFC shows the server's send key.
    t.deepEqual(exchange.keys.subarray(16), hex('8b7cdc149b993a1ba118cb153f56dccb'));
    t.notThrows(() =>
      exchange.checkProof(bytes('S=407A5589115FD0D6209F510FE9C04566932CDA56 M=OK')),
    );
    t.throws(() => exchange.checkProof(bytes('S=407A5589115FD0D6209F510FE9C04566932CDA57')));
  }
});

test('an EAP packet parses back, with padding after it, and never when cut short', (t) => {
  const property = fc.property(
    fc.nat(255),
    fc.nat(255),
    buffers(),
    fc.nat(),
    (id, type, data, cut) => {
      const frame = buildEapol(buildResponse(id, type, data));
      t.deepEqual(parseEapol(bytes(frame, 0, 0)), { code: 2, id, type, data });
      t.is(parseEapol(frame.subarray(0, cut % frame.length)), undefined);
    },
  );
  fc.assert(property, RUNS);
});

test('attributes parse back', (t) => {
  const avp = fc.record({ vendor: fc.nat(400), code: fc.nat(), data: buffers() });
  const property = fc.property(fc.array(avp), (avps) => {
    t.deepEqual(
      parseAvps(bytes(...avps.map((one) => buildAvp(one, one.data)))),
      avps.map((one) => ({ ...one, mandatory: true })),
    );
  });
  fc.assert(property, RUNS);
});

test('any bytes parse to parts of themselves, or not at all', (t) => {
  const total = (parts) => parts.reduce((sum, part) => sum + part.length, 0);
  const property = fc.property(likely, (input) => {
    const tlvs = parseTlvs(input);
    if (tlvs) t.deepEqual(bytes(...tlvs.map((tlv) => tlv.bytes)), input);
    t.true(total(parseAvps(input)?.map(({ data }) => data) ?? []) <= input.length);
    t.true(total(parseDer(input)?.map(({ content }) => content) ?? []) <= input.length);
    t.true((parseEapol(input)?.data.length ?? 0) <= input.length);
  });
  fc.assert(property, { ...RUNS, numRuns: 1000 });
});

test("a certificate's extensions are read, and damage to it throws nothing", (t) => {
  t.deepEqual(
    parseCertificate(genuine.der).extensions.map(({ id, critical }) => [id, critical]),
    [
      ['551d13', true],
      ['551d11', false],
      ['551d25', false],
    ],
  );
  fc.assert(
    fc.property(damaged(genuine.der), (der) => void parseCertificate(der)),
    RUNS,
  );
  fc.assert(
    fc.property(damaged(bytes(root.pem)), (pem) => parsePem(pem).length <= 1),
    RUNS,
  );
});

test('PEM is found among any text, with any white space in it', (t) => {
  const space = fc.string({ unit: fc.constantFrom(' ', '\t', '\r', '\n', '\u00a0'), maxLength: 3 });
  const text = fc.string().filter((junk) => !junk.includes('-'));
  const property = fc.property(text, space, (junk, gap) => {
    const file = bytes(junk, root.pem.replaceAll('\n', gap), junk);
    t.deepEqual(parsePem(file), [{ label: 'CERTIFICATE', pem: root.pem }]);
  });
  fc.assert(property, { ...RUNS, numRuns: 100 });
});

test('a message of any length arrives whole through its fragments', (t) => {
  const lengths = fc.oneof(
    fc.constantFrom(0, 999, 1000, 1001, 2000, MAX_MESSAGE_LENGTH),
    fc.nat(5000),
  );
  const property = fc.property(lengths, (length) => {
    const [sender, receiver] = [new Fragments(), new Fragments()];
    const message = seededRandom(length)(length);
    let received = receiver.receive(sender.send(message));
    while (received.answer) received = receiver.receive(sender.receive(received.answer).answer);
    t.true(received.message.equals(message));
    t.false(sender.pending || receiver.pending);
  });
  fc.assert(property, { ...RUNS, numRuns: 40 });
});

test('rule 26: no bytes in the tunnel complete a method, or throw an error without a code', (t) => {
  const tunnel = { isTls13: true, exportKey: seededRandom(1) };
  const methods = fc.constantFrom([Peap, 'peap'], [Ttls, 'ttls'], [Ttls, 'ttls', 'eap-mschapv2']);
  const inner = fc.tuple(fc.constantFrom([], [26], [26, 1, 0, 0, 0, 16], [26, 3]), likely);
  const property = fc.property(methods, fc.array(inner), ([Method, eap, name], messages) => {
    const profile = profileOf(optionsFor(eap, { inner: name }));
    const method = new Method({ profile, tunnel, random: seededRandom(2) });
    try {
      for (const parts of messages) method.answer(bytes(...parts), 1);
    } catch (error) {
      t.regex(error.code, /^(eap-|wrong-password)/);
    }
    t.false(method.complete);
  });
  fc.assert(property, RUNS);
});

test('any packets end in a coded failure, and never in a key', async (t) => {
  const packet = fc.tuple(
    fc.constantFrom(1, 1, 1, 1, 2, 3, 4),
    fc.constantFrom(1, 2, 25, 25, 254),
    likely,
  );
  const property = fc.asyncProperty(fc.array(packet), async (packets) => {
    const { msks, error } = await converse(optionsFor('peap'), async (server) => {
      await server.ask(25, [0x20]);
      for (const [code, type, data] of packets) {
        server.id++;
        server.packet(code, bytes(type, data));
        await new Promise((resolve) => server.clock.after(1, resolve));
      }
    });
    t.deepEqual(msks, []);
    t.notRegex(error.message, /802.1X failed/);
  });
  await fc.assert(property, { ...RUNS, numRuns: 40 });
});
