/** The EAP peer against a server that is honest, careless or lying. The rig has the real one. */
import test from 'ava';
import { sleep } from '../../../../base/clock.ts';
import { MAX_ROUNDS } from '../../../../firmware/rsn/eap/peer.ts';
import {
  inDays,
  makeCa,
  makeCertificate,
  makeClient,
  makeServer,
  SERVER_NAME,
} from '../../../support/certificates.ts';
import {
  authenticate,
  avp,
  bytes,
  converse,
  genuine,
  IDENTITY,
  issuing,
  optionsFor,
  PASSWORD,
  root,
  TYPES,
  u32,
} from './server.ts';

const VERSIONS = ['TLSv1.2', 'TLSv1.3'];
const peap = optionsFor('peap');
const ttls = optionsFor('ttls');
const pap = optionsFor('ttls', { inner: 'pap' });
const ttlsEap = optionsFor('ttls', { inner: 'eap-mschapv2' });
const tls = optionsFor('tls');

function succeeded(t, { error, msks, result, clock }) {
  t.is(error, undefined);
  t.deepEqual(msks, [result]);
  t.is(clock.pendingTimers, 0);
}

function failed(t, { error, msks, clock }, code, message = /./) {
  t.deepEqual(msks, []);
  t.is(error?.code, code, error?.message);
  t.regex(error.message, message);
  t.false(error.message.includes(PASSWORD));
  t.is(clock.pendingTimers, 0);
}

for (const version of VERSIONS) {
  for (const [name, options] of Object.entries({ peap, ttls, pap, tls })) {
    test(`${name} on ${version} agrees on the MSK, and takes no fake time`, async (t) => {
      const outcome = await converse(options, async (server) => {
        const msk = await server.authenticate({ version });
        server.succeed();
        t.is(server.clock.now(), 0);
        return msk;
      });
      succeeded(t, outcome);
    });

    test(`rule 25: ${name} on ${version} sends only its hello to a server of another CA or name`, async (t) => {
      for (const [code, certificate] of [
        ['unknown-ca', makeServer(makeCa('Root'))],
        ['wrong-server-name', makeServer(issuing, { names: ['radius.example.com'] })],
      ]) {
        const outcome = await authenticate(options, { version, certificate });
        failed(t, outcome, code);
        t.is(outcome.server.flights.length, 1);
      }
    });
  }
}

test('the anonymous identity goes in the clear, and the real one in the tunnel', async (t) => {
  const { server } = await authenticate({ ...peap, anonymousIdentity: 'anonymous@example.edu' });
  t.is(server.outerIdentity, 'anonymous@example.edu');
  t.is(server.innerIdentity, IDENTITY);
  t.false(bytes(...server.heard).includes('alice'));
});

test('a long client chain leaves in fragments that fit every EAP path', async (t) => {
  let issuer = root;
  for (let i = 0; i < 6; i++) issuer = makeCa(`Level ${i}`, { issuer });
  const { chain, key } = makeClient(issuer);
  const outcome = await authenticate({ ...tls, clientCert: chain, privateKey: key });
  succeeded(t, outcome);
  t.true(outcome.server.socket.authorized);
  t.true(outcome.server.flights[1].length > 2000);
  t.true(outcome.server.heard.every(({ length }) => length <= 1020));
});

test('a server that asks for another hello is verified after it', async (t) => {
  succeeded(t, await authenticate(tls, { ecdhCurve: 'P-256' }));
  const certificate = makeServer(makeCa('Other'));
  const outcome = await authenticate(tls, { ecdhCurve: 'P-256', certificate });
  failed(t, outcome, 'unknown-ca');
  t.is(outcome.server.flights.length, 2);
});

test('PEAP works without crypto-binding, and declines another inner method', async (t) => {
  const outcome = await converse(peap, async (server) => {
    await server.open();
    t.deepEqual(await server.say(bytes(1, 77, 0, 5, 1)), bytes(1, IDENTITY));
    t.deepEqual(await server.say(bytes(6, 'Password: ')), bytes(TYPES.nak, 26));
    // Microsoft's servers ask for our capabilities in an expanded type, and take a Nak.
    const capabilities = bytes(1, 78, 0, 16, 254, 0, 1, 0x37, u32(34), u32(0));
    t.deepEqual(await server.say(capabilities), bytes(TYPES.nak, 26));
    await server.challenge();
    await server.prove();
    await server.result(1);
    server.succeed();
    return server.keyMaterial().subarray(0, 64);
  });
  succeeded(t, outcome);
});

test('each reauthentication gives a new MSK, and verifies the server again', async (t) => {
  const expected = [];
  const { msks, error } = await converse(peap, async (server, peer) => {
    for (const certificate of [genuine, genuine, makeServer(makeCa('Other'))]) {
      expected.push(await server.authenticate({ certificate }));
      server.succeed();
      t.false(peer.busy);
      server.succeed();
      await sleep(server.clock, 60_000);
    }
  });
  t.deepEqual(msks, expected);
  t.is(new Set(msks.map((msk) => msk.toString('hex'))).size, 2);
  t.is(error.code, 'unknown-ca');
});

test('a request that is repeated gets the same response, at every step', async (t) => {
  const outcome = await converse(peap, async (server, peer) => {
    const ask = server.ask.bind(server);
    server.ask = async (...request) => {
      const answered = ask(...request);
      peer.receive(server.last);
      const response = await answered;
      const count = server.heard.length;
      peer.receive(server.last);
      t.deepEqual(server.heard.slice(count), [server.heard[count - 1]]);
      return response;
    };
    const msk = await server.authenticate();
    server.succeed();
    return msk;
  });
  succeeded(t, outcome);
});

test('rule 26: message 1 stands in for a lost EAP-Success, but not for a proof', async (t) => {
  const lost = await converse(peap, async (server, peer) => {
    const msk = await server.authenticate();
    peer.keyHandshakeBegan();
    return msk;
  });
  succeeded(t, lost);
  const early = await converse(peap, async (server, peer) => {
    await server.open();
    await server.challenge();
    peer.keyHandshakeBegan();
  });
  failed(t, early, 'timeout', /stopped answering/);
});

test('a silent access point is prompted, and then given up', async (t) => {
  const outcome = await converse(peap, async () => {});
  failed(t, outcome, 'timeout', /did not begin/);
  t.deepEqual(outcome.server.heard[0], bytes(1, 1, 0, 0));
});

test('an abandoned conversation does not time out, and a later one still runs', async (t) => {
  const outcome = await converse(peap, async (server, peer) => {
    await server.ask(TYPES.identity);
    peer.abandon();
    await sleep(server.clock, 150_000);
    const msk = await server.authenticate();
    server.succeed();
    return msk;
  });
  succeeded(t, outcome);
});

test('a peer that is stopped in mid-flight says nothing more', async (t) => {
  const { error, server, clock } = await converse(peap, async (server, peer) => {
    void server.ask(TYPES.peap, [0x20]);
    peer.stop();
  });
  t.deepEqual([error, server.heard, clock.pendingTimers], [undefined, [], 0]);
});

/** Each runs its steps, and then the server sends EAP-Success. */
const steps =
  (...list) =>
  async (server) => {
    let last;
    for (const step of list) last = await step(server, last);
    server.succeed();
  };
const open = (server) => server.open();
const challenge = (server) => server.challenge();
const prove = (server) => server.prove();
/** With the key shares of Node 24, even the hello comes in fragments. */
async function start(server) {
  let { data } = await server.ask(server.type, [0x20]);
  while (data[0] & 0x40) ({ data } = await server.ask(server.type, [0]));
}
const refuse = (server) => server.fail();
const EARLY = /claimed success before/;

const LIES = {
  'EAP-Success at once': [peap, EARLY],
  'EAP-Success after the hello': [tls, EARLY, start],
  'EAP-Success in place of the inner method': [peap, EARLY, open],
  'EAP-Success in place of the proof': [peap, EARLY, open, challenge],
  'EAP-Success in place of the result': [peap, EARLY, open, challenge, prove],
  'EAP-Success in place of the proof in TTLS': [ttls, EARLY, open],
  'EAP-Success in place of inner EAP in TTLS': [ttlsEap, EARLY, open],
  'EAP-Success without the protected indication of TLS 1.3': [
    tls,
    EARLY,
    (server) => Object.assign(server, { say: () => server.ask(TYPES.tls, [0]) }).open(),
  ],
  'a result without the inner method': [peap, /without proving/, open, (s) => s.result(1)],
  'a result without the proof': [peap, /without proving/, open, challenge, (s) => s.result(1)],
  'a proof without a challenge': [
    peap,
    /out of turn/,
    open,
    (s) => s.say(bytes(26, 3, 9, 0, 46, `S=${'0'.repeat(40)}`)),
  ],
  'a second challenge': [peap, /out of turn/, open, challenge, challenge],
  'a proof from another password': [peap, /could not prove/, open, (s) => s.challenge('x'), prove],
  'an empty proof': [peap, /could not prove/, open, challenge, (s) => s.say([26, 3, 9, 0, 4])],
  'a proof from another password in TTLS': [
    ttls,
    /could not prove/,
    open,
    (server, attributes) => server.proveInTtls(attributes, 'x'),
  ],
  'a crypto-binding from a relay': [
    ...[peap, /crypto-binding/, open, challenge, prove],
    (server) => server.result(1, server.binding(Buffer.alloc(32))),
  ],
  'a crypto-binding that is a response': [
    ...[peap, /crypto-binding/, open, challenge, prove],
    (server) => server.result(1, server.binding(server.inner.keys, 1)),
  ],
  'a crypto-binding without a MAC': [
    ...[peap, /crypto-binding/, open, challenge, prove],
    (server) => server.result(1, bytes(0, 12, 0, 36, Buffer.alloc(36))),
  ],
  'an unknown mandatory TLV': [
    ...[peap, /cannot be read/, open, challenge, prove],
    (server) => server.result(1, [0x80, 99, 0, 0]),
  ],
  'an unknown mandatory attribute': [ttls, /cannot be read/, open, (s) => s.say(avp(999, [1]))],
  'a message announced as 4 GB': [
    ...[peap, /more than 65536 bytes/, start],
    (server) => server.ask(server.type, bytes(0xc0, u32(-1), 22)),
  ],
  'fragments without end': [
    ...[peap, /more than 65536 bytes/, start],
    async (server) => {
      for (;;) await server.ask(server.type, bytes(0x40, Buffer.alloc(1400)));
    },
  ],
  'fewer bytes than announced': [
    ...[peap, /another length/, start],
    (server) => server.ask(server.type, bytes(0x80, u32(9), 22)),
  ],
  'bytes that are not TLS': [
    peap,
    /failed the TLS/,
    start,
    (s) => s.ask(s.type, bytes(0, 'HTTP/1.1')),
  ],
  'rounds without end': [
    peap,
    new RegExp(`more than ${MAX_ROUNDS} rounds`),
    async (server) => {
      for (let n = 0; n <= MAX_ROUNDS; n++) await server.ask(TYPES.identity);
    },
  ],
  'TLS 1.1': [
    peap,
    /neither TLS 1.2 nor/,
    (server) => server.open({ version: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' }),
  ],
};
for (const [lie, [options, message, ...list]] of Object.entries(LIES)) {
  test(`rule 26: no MSK for ${lie}`, async (t) => {
    failed(t, await converse(options, steps(...list)), 'eap-protocol', message);
  });
}

test('a server that drags on is given up', async (t) => {
  const outcome = await converse(peap, async (server) => {
    for (;;) await Promise.all([server.ask(TYPES.identity), sleep(server.clock, 20_000)]);
  });
  failed(t, outcome, 'timeout', /more than 120 s/);
});

const mschapError = (text) => (server) => server.say(bytes(26, 4, 9, 0, 4 + text.length, text));
const innerChallenge = (server) =>
  server.say(avp(79, bytes(1, 1, 0, 26, 26, 1, 9, 0, 21, 16, Buffer.alloc(16, 7)), 0));
const REFUSALS = {
  'error 691': [peap, 'wrong-password', /password/, open, challenge, mschapError('E=691 R=1')],
  'error 648': [peap, 'eap-refused', /has expired/, open, challenge, mschapError('E=648 R=0')],
  'a bad result': [peap, 'wrong-password', /password/, open, challenge, (s) => s.result(2)],
  'a bare failure in PEAP': [peap, 'eap-refused', /perhaps/, open, challenge, refuse],
  'a bad result at once': [peap, 'eap-refused', /identity/, open, (s) => s.result(2)],
  'a bad result after the proof': [
    ...[peap, 'eap-refused', /took the password/, open, challenge, prove],
    (server) => server.result(2),
  ],
  'an error in TTLS': [ttls, 'wrong-password', /password/, open, (s) => s.say(avp(2, '.E=691'))],
  'a failure after PAP': [pap, 'wrong-password', /inner "pap"/, open, refuse],
  'a failure after inner EAP': [
    ttlsEap,
    'wrong-password',
    /password/,
    open,
    innerChallenge,
    refuse,
  ],
  'a failure before inner EAP': [ttlsEap, 'eap-refused', /no reason/, open, refuse],
  'a failure after our certificate': [tls, 'client-certificate-refused', /our cert/, open, refuse],
  'a failure before the tunnel': [pap, 'eap-refused', /no reason/, start, refuse],
  'a failure after the identity': [peap, 'eap-refused', /the identity/, (s) => s.ask(1), refuse],
  'a failure after our Nak': [
    peap,
    'eap-refused',
    /proposed "ttls"/,
    (s) => s.ask(21, [0x20]),
    refuse,
  ],
};
for (const [refusal, [options, code, message, ...list]] of Object.entries(REFUSALS)) {
  test(`${refusal} is reported as ${code}`, async (t) => {
    failed(t, await converse(options, steps(...list)), code, message);
  });
}

const present = (certificate, more) => authenticate({ ...pap, ...more }, { certificate });

test('rule 25: the domain covers itself and the names below it, and no look-alike', async (t) => {
  const named = (name, domain) => present(makeServer(issuing, { names: [name] }), { domain });
  succeeded(t, await named('RADIUS.example.edu', 'Example.EDU.'));
  succeeded(t, await named('*.example.edu', ['other.example.com', SERVER_NAME]));
  succeeded(t, await present(makeCertificate(SERVER_NAME, { issuer: issuing })));
  for (const name of [
    `evil${SERVER_NAME}`,
    `${SERVER_NAME}.evil.com`,
    'example.edu',
    'r*.example.edu',
  ]) {
    failed(t, await named(name, SERVER_NAME), 'wrong-server-name');
  }
  failed(t, await named(SERVER_NAME, 'edu'), 'wrong-server-name');
  const subjectOnly = makeCertificate(SERVER_NAME, { issuer: issuing, names: ['evil.com'] });
  failed(t, await present(subjectOnly), 'wrong-server-name');
});

test("a certificate's names reach the message as plain text", async (t) => {
  const { error } = await present(makeServer(makeCa('\x1b[2J\u202eevil')));
  t.notRegex(error.message, /[\p{Cc}\u202e]/u);
});

test('the CA may be the issuing one, one of several, DER, or the server itself', async (t) => {
  succeeded(t, await present(genuine, { caCert: issuing.pem }));
  succeeded(t, await present(genuine, { caCert: makeCa('Other').pem + root.pem }));
  succeeded(t, await present(genuine, { caCert: root.der }));
  const alone = makeServer(undefined);
  succeeded(t, await present(alone, { caCert: alone.pem }));
});

test('an expired certificate is told from one of an unknown CA', async (t) => {
  const past = { from: inDays(-9), to: inDays(-1) };
  failed(t, await present(makeServer(issuing, past)), 'certificate-expired');
  failed(
    t,
    await present(makeServer(makeCa('Old', { issuer: root, ...past }))),
    'certificate-expired',
  );
  failed(t, await present(makeServer(makeCa('Other'), past)), 'unknown-ca');
});

// To a machine whose clock is behind, this is what a certificate of today looks like.
const ahead = { from: inDays(100), to: inDays(200) };
const trusting = { clockAtLeast: inDays(150) };

test('a clock that is behind is named, and clockAtLeast gets past it', async (t) => {
  const certificate = makeServer(issuing, ahead);
  failed(t, await present(certificate), 'clock-not-set', /clock_at_least/);
  succeeded(t, await present(certificate, trusting));
  succeeded(t, await present(certificate, { clockAtLeast: inDays(50) }));
  // As in 1970, when not even the root has begun.
  const newRoot = makeCa('New', ahead);
  const whole = makeServer(makeCa('Below', { issuer: newRoot, pathLength: 0, ...ahead }), ahead);
  succeeded(t, await present(whole, { ...trusting, caCert: newRoot.pem }));
});

test('rule 25: what had expired by clockAtLeast is refused, whatever the clock says', async (t) => {
  for (const from of [inDays(-1), inDays(100)]) {
    const certificate = makeServer(issuing, { from, to: inDays(120) });
    failed(t, await present(certificate, trusting), 'certificate-expired');
  }
});

/** Each makes a faulty chain whose server certificate has the given dates. */
const FAULTS = {
  'an unknown CA': (dates) => makeServer(makeCa('Other'), dates),
  'a forged signature': (dates) => makeServer(issuing, { ...dates, signer: makeCa('Forger') }),
  'an issuer that is no CA': (dates) =>
    makeServer(makeCertificate('User', { issuer: root }), dates),
  'a wrong name': (dates) => makeServer(issuing, { ...dates, names: ['evil.com'] }),
  "a client's certificate": (dates) => makeServer(issuing, { ...dates, purpose: 'client' }),
  'a key that is not for TLS': (dates) =>
    makeServer(issuing, { ...dates, keyUsage: 0x02, rsaBits: 1024 }),
  'an unknown critical extension': (dates) =>
    makeServer(issuing, { ...dates, unknownCritical: true }),
  'a SHA-1 signature': (dates) => makeServer(issuing, { ...dates, hash: 'sha1' }),
  'a CA for other names': (dates) =>
    makeServer(makeCa('Bound', { issuer: root, permits: 'example.com' }), dates),
  'a path that is too long': (dates) =>
    makeServer(makeCa('Below', { issuer: makeCa('Last', { issuer: root, pathLength: 0 }) }), dates),
};
for (const [fault, make] of Object.entries(FAULTS)) {
  test(`rule 25: ${fault} gets no password, with the clock right or behind`, async (t) => {
    for (const dates of [{}, ahead]) {
      const { error, server } = await authenticate(
        { ...pap, ...trusting },
        { certificate: make(dates), ciphers: 'DEFAULT@SECLEVEL=0', version: 'TLSv1.2' },
      );
      t.truthy(error);
      t.not(error.code, 'timeout');
      t.is(server.flights.length, 1);
    }
  });
}
