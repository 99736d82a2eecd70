// Testing your own code on the desktop: real handshakes, simulated air, no waiting.
// Run it with `npx ava examples/mock-radio.test.js`.
import test from 'ava';
import { AccessPoint, Station } from 'wavekey';
import { Air, FakeClock, MockRadio } from 'wavekey/testing';

test('a link survives a module reset', async (t) => {
  const clock = new FakeClock();
  const air = new Air({ clock });
  const [apRadio, radio] = [new MockRadio({ air }), new MockRadio({ air, slots: 1 })];
  await clock.run(Promise.all([apRadio.open(), radio.open()]));

  const network = { ssid: 'home', passphrase: 'correct horse' };
  const ap = new AccessPoint({ radio: apRadio, clock, network, channel: 6 });
  const station = new Station({ radio, clock, networks: [network] });
  await clock.run(ap.start());
  await clock.run(station.connect());

  radio.reset();
  t.falsy(radio.slots[0]);
  await clock.advance(100);
  t.like(radio.slots[0], { cipher: 'ccmp' });

  const received = [];
  ap.on('frame', (frame) => received.push(frame));
  const frame = Buffer.from(`${ap.address}${station.address}88b56869`.replaceAll(':', ''), 'hex');
  station.send(frame);
  await clock.advance(100);
  t.deepEqual(received, [frame]);
});
