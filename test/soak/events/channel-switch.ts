/** wavekey's access point never moves, so its beacons are rewritten before they are signed. */
import { elementsOf } from '../observer/frame.ts';

const [PROBE_RESPONSE, BEACON] = [5, 8];
const FIXED_FIELDS = 12;
/** The DS Parameter Set and HT Operation elements both start with the channel. */
const NAME_THE_CHANNEL = [3, 61];
const SWITCH_ELEMENT = 37;
const BEACON_MS = 102.4;

/** By access point: the switch that it is announcing, or null. */
const announced = new WeakMap();

function rewriteBeacons(ap, clock) {
  const { transmitter } = ap.wifi.stack;
  const send = transmitter.sendManagement.bind(transmitter);
  transmitter.sendManagement = (frame) => {
    if (frame.subtype !== BEACON && frame.subtype !== PROBE_RESPONSE) return send(frame);
    const body = Buffer.from(frame.body);
    for (const { id, at } of elementsOf(body, FIXED_FIELDS)) {
      if (NAME_THE_CHANNEL.includes(id)) body[at] = ap.channel;
    }
    const plan = announced.get(ap);
    if (!plan) return send({ ...frame, body });
    const count = Math.ceil((plan.at - clock.now()) / BEACON_MS);
    const element = Buffer.of(SWITCH_ELEMENT, 3, plan.silent, plan.channel, count);
    return send({ ...frame, body: Buffer.concat([body, element]) });
  };
}

export function switchChannel(storm) {
  const { accessPoints, clock, dice, scenario } = storm.world;
  const ap = dice.pick(accessPoints);
  const channel = scenario.channels.find((other) => other !== ap.channel);
  if (!channel || announced.get(ap)) return false;
  if (!announced.has(ap)) rewriteBeacons(ap, clock);
  const delayMs = dice.between(1, 4) * BEACON_MS;
  announced.set(ap, { channel, silent: dice.between(0, 1), at: clock.now() + delayMs });
  storm.undoAfter(delayMs, () => {
    announced.set(ap, null);
    // With its radio away, it stays where it is.
    if (ap.wifi.carrier) storm.track(ap.wifi.stack.tune(channel, ap.wifi.address).catch(() => {}));
  });
  return true;
}
