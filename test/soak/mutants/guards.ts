/**
 * Guards that the simulation must miss when they are gone. The first three are the lock, the
 * generation check and the reinstall guard; the rest show that each other invariant can fail.
 */
import { edit } from './mutate.ts';

export const DECAP = 'crypto/frames/decap.ts';
export const PROTECTION = 'firmware/wifi/datapath/protection.ts';
const SCHEDULER = 'firmware/wifi/datapath/scheduler.ts';
const SLOT_WRITER = 'crypto/driver/slot-writer.ts';

export const NO_GENERATION_CHECK = edit(
  DECAP,
  'table.forReceiveByGeneration(frame, offload.generation);',
  'table.forReceiveByGeneration(frame, offload.generation) ?? context.table.forReceive(frame, 0);',
);
export const NO_REINSTALL_GUARD = edit(
  'crypto/keys/lifecycle.ts',
  'if (key.holds(material)) return;',
  '',
);
export const PLAINTEXT_LET_IN = edit(
  PROTECTION,
  "undefined : 'unencrypted'",
  'undefined : undefined',
);
export const NO_FLUSH = edit(SLOT_WRITER, 'await this.#options.driver?.flush?.();', '');
export const ANY_MARK_BELIEVED = edit(
  DECAP,
  'key && isCredible(offload, key, frame, header)',
  'key',
);
export const ROBUST_FRAMES_LET_IN = edit(
  PROTECTION,
  'if (!peer.pmf) return false;',
  'return false;',
);
export const HAND_KEYS_LEAVE = edit(
  'firmware/wifi/datapath/hand-keys.ts',
  'if (open) return;',
  'if (open) return vap.deleteAllKeys(update);',
);

export const GUARDS = [
  {
    name: 'the update lock',
    breaks: 'lock',
    edits: [
      edit('crypto/driver/update-lock.ts', '!this.busy && !this.#delivering', '!this.#delivering'),
    ],
  },
  { name: 'the generation check', breaks: 'delivery', edits: [NO_GENERATION_CHECK] },
  { name: 'the reinstall guard', breaks: 'nonce', edits: [NO_REINSTALL_GUARD] },
  {
    name: "the supplicant's care over a repeated message 3, with the reinstall guard",
    breaks: 'nonce',
    edits: [
      NO_REINSTALL_GUARD,
      edit('firmware/rsn/supplicant.ts', 'wipe(ptk.tk);', ''),
      edit('firmware/rsn/supplicant.ts', 'if (fresh) await', 'if (true) await'),
      // Only the handshake may reach the guard here.
      edit(
        'test/soak/events/gentle.ts',
        "'live key set again': [\n    3,",
        "'live key set again': [0,",
      ),
    ],
  },
  {
    name: 'the replay check',
    breaks: 'delivery',
    edits: [
      edit('crypto/frames/context.ts', 'pn > key.lastRxPn[counter]!) return', 'true) return'),
    ],
  },
  { name: 'the drop of plaintext', breaks: 'delivery', edits: [PLAINTEXT_LET_IN] },
  { name: "the check of the radio's marks", breaks: 'delivery', edits: [ANY_MARK_BELIEVED] },
  {
    name: 'the protection of management frames',
    breaks: 'survival',
    edits: [ROBUST_FRAMES_LET_IN],
  },
  { name: 'the keeping of keys set by hand', breaks: 'secrecy', edits: [HAND_KEYS_LEAVE] },
  {
    name: "the count of a sleeper's polls",
    breaks: 'sleep',
    edits: [edit(SCHEDULER, 'if (outbox.asleep) outbox.requested--;', '')],
  },
  {
    name: 'the refusal to send without a key',
    breaks: 'secrecy',
    edits: [
      edit(
        'firmware/wifi/datapath/mpdu-sender.ts',
        "if (protect && !key) return done('no-key');",
        'if (protect && !key) return this.send({ ...outgoing, protect: false });',
      ),
    ],
  },
  {
    name: "the flush before a key's deletion",
    breaks: 'secrecy',
    edits: [NO_FLUSH],
  },
  {
    name: "the order of a flow's queue",
    breaks: 'order',
    edits: [
      edit(
        'firmware/wifi/datapath/flow-queue.ts',
        'flow.frames.push(frame);',
        'for (const each of [frame, ...flow.frames.clear()]) flow.frames.push(each);',
      ),
    ],
  },
  {
    name: "the return of a deleted key's slot",
    breaks: 'slots',
    edits: [edit(SLOT_WRITER, 'if (slot !== undefined) this.#retired', 'if (false) this.#retired')],
  },
  {
    name: 'the count of frames dropped when a peer leaves',
    breaks: 'losses',
    edits: [
      edit(SCHEDULER, "this.takeData(peer)]) frame.done('no-link');", 'this.takeData(peer)]);'),
    ],
  },
  {
    name: 'the reload of keys after a reset',
    breaks: 'recovery',
    edits: [
      edit('firmware/wifi/interface.ts', 'this.stack.background(vap.device.reloadKeys());', ''),
    ],
  },
];
