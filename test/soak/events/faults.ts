/** Faults of the module, the link and the air, and what an owner may do that costs frames. */
import { HANDSHAKE_MESSAGES } from '../observer/frame.ts';
import { switchChannel } from './channel-switch.ts';
import { withLiveKey } from './gentle.ts';

/** Mostly short, and now and then past the link's patience of 1.5 seconds. */
const duration = (dice) => (dice.chance(0.08) ? dice.between(600, 3500) : dice.between(1, 150));

const linkFault = (kind) => (storm, node) => {
  const { dice } = storm.world;
  node.radio.faults[kind] = dice.pick(kind === 'keyCommands' ? [0.3, 1] : [0.05, 0.2, 0.5]);
  storm.undoAfter(duration(dice), () => (node.radio.faults[kind] = 0));
};

export const FAULTS = {
  'module reset': [3, (_, node) => node.radio.reset()],
  'module hang': [
    2,
    (storm, node) => {
      const durationMs = duration(storm.world.dice);
      node.radio.hang(durationMs);
      // No probe would wait for an access point without stations.
      storm.track(storm.sleep(durationMs));
    },
  ],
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
  'acknowledgements lost': [
    1,
    (storm) => {
      const { air, dice } = storm.world;
      air.ackLoss = dice.pick([0.2, 0.5, 1]);
      storm.undoAfter(duration(dice), () => (air.ackLoss = 0));
    },
  ],
  'handshake message lost': [
    3,
    (storm) => {
      const { dice, accessPoints } = storm.world;
      storm.onMessage(dice.pick(HANDSHAKE_MESSAGES), () => true);
      if (dice.chance(0.5)) dice.pick(accessPoints).wifi.rekey();
    },
  ],
  'live key deleted': [
    0.4,
    (storm, node) =>
      // Its owner would be asking for plaintext.
      !storm.world.handKeys &&
      withLiveKey(storm, node, (key, _, update) => {
        storm.owesRekey = true;
        return node.wifi.vap.deleteKey(key, update);
      }),
  ],
  'station sent away': [
    1,
    ({ world }) => {
      const station = world.dice.pick(world.stations);
      world.servingOf(station).wifi.disconnect(station.wifi.address);
    },
  ],
  'hand keys replaced': [
    2,
    (storm) => {
      const { handKeys, nodes } = storm.world;
      // Under `require`, a key that the module refuses is deleted, and its owner is told so.
      const mayFail = nodes.some(({ settings }) => settings.offload === 'require');
      return handKeys !== undefined && !mayFail && storm.track(handKeys.renew());
    },
  ],
  'channel switch': [3, switchChannel],
  scan: [
    0.7,
    (storm) => storm.track(storm.world.dice.pick(storm.world.stations).wifi.scan().catch(ignore)),
  ],
  'interface restarted': [
    0.5,
    (storm, { wifi, losses }) => {
      if (storm.world.handKeys) return false;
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
