import test from 'ava';
import { ethernet, HOME, TestAir } from '../../support/network.ts';

const TICK_MS = 20;

test('with 64 stations and 4 slots, the busy three get slots, twice over, and lose no frame', async (t) => {
  const world = new TestAir();
  const network = { ssid: HOME.ssid, psk: Buffer.alloc(32, 7) };
  const ap = await world.accessPoint(network, { maxStations: 64, mock: { slots: 4 } });
  const stations = [];
  while (stations.length < 64) stations.push(await world.station(network));

  let sent = 0;
  /** Gives the share of the access point's frames that used a slot. */
  async function traffic(busy, seconds) {
    const before = ap.status().work;
    for (let tick = 0; tick < (seconds * 1000) / TICK_MS; tick++) {
      const stray = tick % 10 === 0 ? [stations[(tick / 10) % 64]] : [];
      for (const station of [...busy, ...stray]) {
        ap.send(ethernet(ap.address, station.address));
        station.send(ethernet(station.address, ap.address));
        sent++;
      }
      await world.clock.advance(TICK_MS);
    }
    const { work } = ap.status();
    const done = (...names) => names.reduce((sum, name) => sum + work[name] - before[name], 0);
    return done('hardwareEncrypt', 'hardwareDecrypt') / done(...Object.keys(work));
  }

  const moves = () => ap.notices.filter(({ type }) => type === 'key-moved').length;
  for (const busy of [stations.slice(61), stations.slice(30, 33)]) {
    await traffic(busy, 4);
    const settled = moves();
    t.true((await traffic(busy, 6)) >= 0.9);
    t.is(moves(), settled);
  }
  await world.clock.advance(200);
  t.deepEqual(
    [ap.received.length, stations.flatMap(({ received }) => received).length],
    [sent, sent],
  );

  const nodes = [ap, ...stations];
  await world.clock.run(
    Promise.all(nodes.map((wifi) => wifi.stop().then(() => wifi.radio.close()))),
  );
  await world.clock.advance(20);
  t.is(world.clock.pendingTimers, 0);
});
