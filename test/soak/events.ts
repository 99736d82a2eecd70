/** What can happen in a schedule. Each event is a function of the storm and one node. */
import { FORGERIES, replayOf } from './forgeries.ts';
import { EVERYONE } from './world.ts';

const SPARE_PEERS = ['02:00:00:00:ee:01', '02:00:00:00:ee:02', '02:00:00:00:ee:03'];
export const HANDSHAKE_MESSAGES = [1, 2, 3, 3, 4, 4]
  .map((number) => `message-${number}`)
  .concat('group-1', 'group-2');

/** Mostly short, and now and then past the link's patience of 1.5 seconds. */
const duration = (dice) => (dice.chance(0.08) ? dice.between(600, 3500) : dice.between(1, 150));

/** A frame to or from `node` that is on record, more often a recent one. */
function heard({ recording, dice }, node, fits) {
  const frames = recording.filter(
    (frame) => fits(frame) && [frame.to, frame.from].some((m) => m === node.mac || m === EVERYONE),
  );
  return dice.pick(dice.chance(0.6) ? frames.slice(-4) : frames);
}

function inject(world, original, bytes) {
  // A radio that checks PNs itself and hides them starts from zero whenever a slot is written.
  const blind = ({ mac, settings }) =>
    settings.mock.receive.stripIv === 'check-pn' && [mac, EVERYONE].includes(original.to);
  if (!bytes || (original.key && world.nodes.some(blind))) return false;
  const { packet } = world.recording.find(({ pieces }) => pieces?.includes(original)) ?? {};
  if (packet) packet.heldBack = true;
  world.inject(bytes);
  return true;
}

const replay =
  (fits) =>
  ({ world }, node) => {
    const frame = heard(world, node, fits);
    return frame !== undefined && inject(world, frame, replayOf(frame, world.dice));
  };

const linkFault = (kind) => (storm, node) => {
  const { dice } = storm.world;
  node.radio.faults[kind] = dice.pick(kind === 'keyCommands' ? [0.3, 1] : [0.05, 0.2, 0.5]);
  storm.undoAfter(duration(dice), () => (node.radio.faults[kind] = 0));
};

/** Runs `act` under the lock on a key that the link has used, if that is still in its place. */
function withLiveKey(storm, node, act) {
  const { vap } = node.wifi;
  const [key, place] = storm.world.dice.pick([...node.keysInUse].slice(-2)) ?? [];
  if (!key) return false;
  storm.track(
    vap.withKeyUpdate(async (update) => {
      const held = vap.getKey(place.index, place.peer);
      if (held?.generation === place.generation) await act(held, key.material, update);
    }),
  );
  return true;
}

/** These give no cause to lose a frame. An event that returns false found nothing to act on. */
export const GENTLE_EVENTS = {
  traffic: [
    22,
    ({ world }, node) => {
      const { dice } = world;
      const others = world.nodes.filter((other) => other !== node);
      const to = dice.chance(0.2) ? EVERYONE : dice.pick(others).mac;
      for (let left = dice.between(1, 3); left > 0; left--) {
        world.send(node, to, dice.chance(0.25) ? dice.between(200, 900) : dice.between(0, 60));
      }
    },
  ],
  rekey: [7, (_, node) => node.wifi.rekey()],
  'key set by hand': [
    4,
    (storm, node) => {
      const { dice, scenario, suite } = storm.world;
      // Under `require`, it would take a slot that the link cannot do without.
      if (node.settings.offload === 'require') return false;
      const vap = node.spareVap;
      const spec = { cipher: scenario.network.cipher, peer: dice.pick(SPARE_PEERS) };
      const material = Buffer.alloc(suite.keyLength, dice.between(1, 255));
      const pauseMs = dice.pick([0, 0, 3, 20]);
      return storm.track(
        vap.withKeyUpdate(async (update) => {
          const key = await vap.newKey(spec, update);
          await new Promise((resume) => storm.world.clock.after(pauseMs, resume));
          await vap.setKey(key, material, {}, update);
        }),
      );
    },
  ],
  'key deleted by hand': [3, (storm, node) => storm.track(node.spareVap.deleteAllKeys())],
  'live key set again': [
    3,
    (storm, node) =>
      withLiveKey(storm, node, (key, material, update) => {
        // A station holds TKIP's two Michael keys the other way round.
        const swap = key.cipher.name === 'tkip' && node !== storm.world.accessPoint;
        const parts = [material.subarray(0, 16), material.subarray(24), material.subarray(16, 24)];
        return node.wifi.vap.setKey(key, swap ? Buffer.concat(parts) : material, {}, update);
      }),
  ],
  'busy radio': [2, ({ world }, node) => node.radio.busy(world.dice.between(1, 100))],
};

export const HARSH_EVENTS = {
  'module reset': [3, (_, node) => node.radio.reset()],
  'module hang': [2, ({ world }, node) => node.radio.hang(duration(world.dice))],
  'module unplugged': [
    0.5,
    (storm, node) => {
      node.radio.unplug();
      storm.undoAfter(duration(storm.world.dice), () => node.radio.plugIn());
    },
  ],
  'crowded channel': [0.7, ({ world }, node) => node.radio.busy(world.dice.between(300, 1500))],
  'link bytes lost': [1.5, linkFault('lose')],
  'link bytes doubled': [1.5, linkFault('double')],
  'link bytes corrupt': [1.5, linkFault('corrupt')],
  'key commands failing': [1.5, linkFault('keyCommands')],
  'frames lost on the air': [
    2,
    (storm) => {
      const { dice, interceptors } = storm.world;
      const loss = dice.pick([0.2, 0.5, 1]);
      const jam = () => dice.chance(loss);
      interceptors.add(jam);
      storm.undoAfter(duration(dice), () => interceptors.delete(jam));
    },
  ],
  'handshake message lost': [
    3,
    (storm) => {
      const { dice, accessPoint } = storm.world;
      storm.onMessage(dice.pick(HANDSHAKE_MESSAGES), () => true);
      if (dice.chance(0.5)) accessPoint.wifi.rekey();
    },
  ],
  'handshake message repeated': [3, replay((frame) => frame.handshake)],
  'data replayed': [8, replay((frame) => frame.hasPayload && !frame.handshake)],
  'management replayed': [1, replay((frame) => !frame.hasPayload)],
  forgery: [
    6,
    ({ world }, node) => {
      const frame = heard(world, node, ({ key, isData }) => key && isData);
      const kind = world.dice.pick(Object.keys(FORGERIES));
      if (!frame || !inject(world, frame, FORGERIES[kind](frame, world))) return false;
      world.report.log?.(`the forgery: ${kind}`);
      return world.report.count(`forgeries/${kind}`);
    },
  ],
  'live key deleted': [
    0.4,
    (storm, node) =>
      withLiveKey(storm, node, (key, _, update) => {
        storm.owesRekey = true;
        return node.wifi.vap.deleteKey(key, update);
      }),
  ],
  'station sent away': [
    1,
    ({ world }) => world.accessPoint.wifi.disconnect(world.dice.pick(world.stations).wifi.address),
  ],
  scan: [
    0.7,
    (storm) => storm.track(storm.world.dice.pick(storm.world.stations).wifi.scan().catch(ignore)),
  ],
  'interface restarted': [
    0.5,
    (storm, { wifi, losses }) => {
      // An access point cannot start while its radio is away; its owner tries again.
      const start = () => {
        losses.stoppedListening();
        return wifi.start().catch(() => storm.sleep(200).then(start));
      };
      storm.track(wifi.stop().then(start));
    },
  ],
};

function ignore() {}
