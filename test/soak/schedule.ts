/** One schedule: join, storm, recover, shut down, and settle the books. */
import { Dice } from './dice.ts';
import { EVERYONE, isGroup } from './observer/frame.ts';
import { Report } from './report.ts';
import { chooseScenario, traitsOf } from './scenario.ts';
import { Storm } from './storm.ts';
import { World } from './world.ts';

/** TKIP's minute of countermeasures, then the longest back-off, and room for one failed join. */
const RECOVERY_MS = 120_000;
const JOIN_MS = 2000;
/** An SA Query that nobody answers ends the link after about a second. */
const AFTERMATH_MS = 1200;
const HOUR_MS = 3_600_000;

const hostsFor = ({ nodes }, { from, to }) =>
  nodes.filter(({ mac, network }) =>
    isGroup(to)
      ? mac !== from && network === nodes.find((node) => node.mac === from).network
      : mac === to,
  );
const hasArrived = (world, packet) =>
  hostsFor(world, packet).every(({ mac }) => packet.deliveredTo.has(mac));
const allJoined = ({ accessPoints, stations }) =>
  stations.every(({ wifi }) => wifi.carrier) &&
  accessPoints.flatMap(({ wifi }) => wifi.status().peers).filter((peer) => peer.authorized)
    .length === stations.length;

/** Sends a packet each way on every link and one to each group, until a whole round arrives. */
async function recover(world, storm) {
  const { clock, accessPoints, stations, nodes, report } = world;
  const start = clock.now();
  const isQuiet = () => storm.pending === 0 && nodes.every((node) => node.isQuiet);
  for (let waitMs = 100; clock.now() - start < RECOVERY_MS; waitMs = Math.min(2 * waitMs, 3000)) {
    if (storm.owesRekey && waitMs >= 800) for (const { wifi } of accessPoints) wifi.rekey();
    const probes = [
      ...stations.map((station) => world.send(station, world.servingOf(station).mac, 0)),
      ...stations.map((station) => world.send(world.servingOf(station), station.mac, 0)),
      ...accessPoints.map((accessPoint) => world.send(accessPoint, EVERYONE, 0)),
    ];
    const isWell = () =>
      stations.every(({ network }) => network) &&
      probes.every((probe) => hasArrived(world, probe)) &&
      isQuiet();
    if (await clock.until(isWell, waitMs)) return true;
  }
  if (isQuiet()) report.violate('recovery', `no round of probes arrived in ${RECOVERY_MS} ms`);
  else report.violate('lock', 'a key update or another operation never ended');
  return false;
}

/** CoDel's drops are meant: relayed traffic can stand in the queue to a slow link for that long. */
async function checkNothingWasLost(world) {
  const missing = () => world.taps.packets.filter((packet) => !hasArrived(world, packet));
  if (await world.clock.until(() => missing().length === 0, 1000)) return;
  const delayed = world.accessPoints.reduce(
    (sum, { wifi }) => sum + (wifi.status().drops['tx-queue-delay'] ?? 0),
    0,
  );
  if (missing().length <= delayed) return;
  world.report.violate('losses', `packet ${missing()[0].number} was lost for no cause`);
}

async function shutDown({ clock, nodes, report }) {
  const all = (act) => clock.run(Promise.all(nodes.map(act)));
  await all(({ wifi, spareVap }) => wifi.stop().then(() => spareVap.deleteAllKeys()));
  await clock.until(() => nodes.every(({ wifi }) => !wifi.vap.device.updating), RECOVERY_MS);
  for (const node of nodes) node.checkSlots();
  await all(({ radio }) => radio.close());
  await clock.advance(20);
  if (clock.pendingTimers > 0) report.violate('hygiene', `${clock.pendingTimers} timers are left`);
  for (const { wifi, losses } of nodes) {
    const status = wifi.status();
    if (status.keys.length > 0) report.violate('hygiene', `${wifi.address} still holds keys`);
    losses.settle(status);
    for (const name in status.drops) report.count(`drops/${name}`, status.drops[name]);
    for (const name in status.work) report.count(`work/${name}`, status.work[name]);
  }
}

function requireSurvival({ nodes }, required) {
  for (const node of nodes) node.mustSurvive = required;
}

/** One storm, and the recovery from it. */
async function weather(world) {
  const { clock, scenario, report } = world;
  const storm = new Storm(world);
  requireSurvival(world, scenario.mood !== 'harsh');
  await storm.blow();
  report.log?.('the faults have stopped');
  if (await recover(world, storm)) for (const node of world.nodes) node.checkSlots();
  if (scenario.mood === 'hostile' || scenario.mood === 'unlucky') await clock.advance(AFTERMATH_MS);
  if (scenario.mood === 'gentle') await checkNothingWasLost(world);
}

async function play(world) {
  const { clock, dice, scenario, report } = world;
  await world.start();
  if (scenario.mood !== 'harsh' || dice.chance(0.75)) {
    if (!(await clock.until(() => allJoined(world), JOIN_MS))) {
      report.violate('recovery', 'the stations did not join, with no fault yet');
    }
  } else {
    // The first handshake begins when the scan ends.
    await clock.advance(dice.between(100, 140));
  }
  await weather(world);
  while (scenario.hourLong && clock.now() < HOUR_MS) {
    // Often past the five minutes after which an access point asks whether a station is there.
    await clock.advance(dice.between(20_000, 700_000));
    await weather(world);
  }
  requireSurvival(world, false);
  await shutDown(world);
}

/** With `print`, every step is told. */
export async function runSchedule(seed, print?) {
  const report = new Report();
  const dice = new Dice(seed);
  const scenario = chooseScenario(dice);
  const world = new World(seed, scenario, dice, report);
  if (print) report.log = (line) => print(`${world.clock.now().toFixed(1).padStart(9)} ${line}`);
  print?.(JSON.stringify(scenario, (name, value) => (name === 'psk' ? undefined : value)));
  for (const name of traitsOf(scenario)) report.count(`networks/${name}`);
  await play(world).catch((error) => report.violate('hygiene', error.stack));
  report.count('checked/simulated seconds', world.clock.now() / 1000);
  return report;
}
