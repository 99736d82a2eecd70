/** The parts of test/hil/desk/ that need no rig. */
import { EventEmitter } from 'node:events';
import test from 'ava';
import fc from 'fast-check';
import { lease } from '../hil/desk/dhcp.ts';
import { redactor } from '../hil/desk/report.ts';

test('a report hides secrets, networks and addresses, whatever characters they hold', (t) => {
  const redact = redactor({
    networks: [
      { ssid: 'a (b)', passphrase: '$^.*[x\\ +' },
      { ssid: Buffer.of(0xff, 1), psk: Buffer.alloc(32, 0xab), wepKey: Buffer.from('12345') },
    ],
  });
  const hidden = ['"a (b)"', '$^.*[x\\ +', '"\\xff\\x01"', 'AB'.repeat(32), '3132333435'];
  for (const text of [...hidden, 'F0:9F:C2:00:11:22', '192.168.1.1']) {
    t.is(redact(`at ${text}, Node 20.19.2`), 'at <hidden>, Node 20.19.2');
  }
});

test('the DHCP client prefers the router, and gets past any damaged reply', async (t) => {
  const MESSAGE = 42;
  const noise = fc.tuple(fc.nat(300), fc.uint8Array({ maxLength: 40 }));
  const property = fc.asyncProperty(noise, async ([cut, junk]) => {
    const wifi = Object.assign(new EventEmitter(), { address: '02:00:00:00:00:01' });
    wifi.send = (request) => {
      const reply = Buffer.from(request);
      const type = request[MESSAGE + 242] === 1 ? 2 : 5;
      reply[MESSAGE] = 2;
      reply.set([10, 0, 0, 9], MESSAGE + 16);
      wifi.emit('frame', Buffer.concat([reply.subarray(0, cut), junk]));
      reply.set(
        [0, 53, 1, type, 54, 4, 10, 0, 0, 2, 3, 8, 10, 0, 0, 1, 10, 0, 0, 3, 255],
        MESSAGE + 240,
      );
      wifi.emit('frame', reply);
    };
    t.deepEqual(await lease(wifi), { address: '10.0.0.9', peer: '10.0.0.1' });
  });
  await fc.assert(property, { seed: 1 });
});
