/**
 * Guards that the simulation must miss when they are gone. The first three are the lock, the
 * generation check and the reinstall guard; the rest show that each other invariant can fail.
 */
import { edit } from './mutate.ts';

export const NO_GENERATION_CHECK = edit(
  'crypto/frames/decap.ts',
  'table.forReceiveByGeneration(frame, offload.generation) ??',
  'table.forReceiveByGeneration(frame, offload.generation) ?? table.forReceive(frame, 0) ??',
);
export const NO_REINSTALL_GUARD = edit(
  'crypto/keys/lifecycle.ts',
  'if (key.holds(material)) return;',
  '',
);
export const PLAINTEXT_LET_IN = [
  edit('firmware/wifi/datapath/receiver.ts', '!isProtected(bytes) && peer.keyed &&', 'false &&'),
  edit('firmware/wifi/datapath/receiver.ts', '!protection && peer.keyed', 'false'),
];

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
      edit('test/soak/events.ts', "'live key set again': [\n    3,", "'live key set again': [0,"),
    ],
  },
  {
    name: 'the replay check',
    breaks: 'delivery',
    edits: [
      edit('crypto/frames/context.ts', 'pn > key.lastRxPn[counter]!) return', 'true) return'),
    ],
  },
  { name: 'the drop of plaintext', breaks: 'delivery', edits: PLAINTEXT_LET_IN },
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
    edits: [edit('crypto/driver/placement.ts', 'await this.#options.driver?.flush?.();', '')],
  },
  {
    name: "the order of a peer's queue",
    breaks: 'order',
    edits: [
      edit(
        'firmware/wifi/datapath/scheduler.ts',
        'queue.push(frame);',
        'for (const each of [frame, ...queue.clear()]) queue.push(each);',
      ),
    ],
  },
  {
    name: "the return of a deleted key's slot",
    breaks: 'slots',
    edits: [edit('crypto/driver/placement.ts', 'this.#retired.push(key.slot);', ';')],
  },
  {
    name: 'the count of frames dropped when a peer leaves',
    breaks: 'losses',
    edits: [
      edit('firmware/wifi/datapath/scheduler.ts', "clear()]) frame.done('no-link');", 'clear()]);'),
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
