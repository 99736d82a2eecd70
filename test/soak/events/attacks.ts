/** What a stranger in range, or a module that lies, can do. None of it may cost a frame or a link. */
import { EVERYONE } from '../observer/frame.ts';
import { FORGERIES, replayOf } from './forgeries.ts';
import { falseMark } from './lies.ts';
import { TEARDOWNS } from './teardowns.ts';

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
  world.inject(bytes, original.channel);
  return true;
}

const replay =
  (fits) =>
  ({ world }, node) => {
    const frame = heard(world, node, fits);
    return frame !== undefined && inject(world, frame, replayOf(frame, world.dice));
  };

export const ATTACKS = {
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
  'forged teardown': [
    6,
    ({ world }) => {
      const station = world.dice.pick(world.stations);
      const kind = world.dice.pick(Object.keys(TEARDOWNS));
      const accessPoint = world.servingOf(station);
      const frames = TEARDOWNS[kind]({ station: station.mac, ap: accessPoint.mac }, world);
      if (!frames) return false;
      world.report.log?.(`the forgery: ${kind}`);
      for (const bytes of frames) world.inject(bytes, accessPoint.channel);
      return world.report.count(`forgeries/${kind}`);
    },
  ],
  'module lies': [3, falseMark],
};
