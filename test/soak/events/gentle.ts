/** Each event is a weight, and a function of the storm and one node. */
import { asStationHolds } from '../hand-keys.ts';
import { EVERYONE } from '../observer/frame.ts';
import { doze } from './doze.ts';

const SPARE_PEERS = ['02:00:00:00:ee:01', '02:00:00:00:ee:02', '02:00:00:00:ee:03'];
/** Best effort, background, video and voice. Without one, the packet is not IP. */
const DSCPS = [undefined, undefined, undefined, 0, 0, 8, 34, 46, 48];

/** Runs `act` under the lock on a key that the link has used, if that is still in its place. */
export function withLiveKey(storm, node, act) {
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
        const length = dice.chance(0.25) ? dice.between(200, 900) : dice.between(0, 60);
        world.send(node, to, length, dice.pick(DSCPS));
      }
    },
  ],
  // Long enough for its key to take a slot.
  'steady flow': [
    0.3,
    (storm, node) => {
      const { world } = storm;
      const { mac } = world.dice.pick(world.nodes.filter((other) => other !== node));
      for (let i = 0; i < 12; i++) storm.undoAfter(70 * i, () => world.send(node, mac, 0));
    },
  ],
  'station dozes': [2, doze],
  rekey: [7, (_, node) => node.wifi.rekey()],
  'key set by hand': [
    4,
    (storm, node) => {
      const { dice, scenario, suite } = storm.world;
      // Under `require`, it would take a slot that the link cannot do without.
      if (node.settings.offload === 'require') return false;
      const vap = node.spareVap;
      const spec = { cipher: scenario.cipher, peer: dice.pick(SPARE_PEERS) };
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
        const held = node.isAccessPoint ? material : asStationHolds(key.cipher.name, material);
        return node.wifi.vap.setKey(key, held, {}, update);
      }),
  ],
  'busy radio': [2, ({ world }, node) => node.radio.busy(world.dice.between(1, 100))],
};
