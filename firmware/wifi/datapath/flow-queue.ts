/** One peer's data, by flow: flows take turns, and one that was idle goes first (RFC 8290). */
import { Queue } from '../../../base/queue.ts';
import { accessCategoryOf } from '../../../wire/traffic-class.ts';
import { Codel } from './codel.ts';
import type { Queued } from './outgoing.ts';

/** The bytes that a flow may send in a turn: best effort, background, video, voice. */
const QUANTUM = [300, 75, 1200, 4800];
/** Flows beyond this share queues. */
const MAX_FLOWS = 1021;

class Flow {
  readonly id: number;
  readonly frames = new Queue<Queued>();
  readonly codel = new Codel();
  bytes = 0;
  quantum: number;
  credit: number;

  constructor(id: number, quantum: number) {
    this.id = id;
    this.credit = this.quantum = quantum;
  }
}

const idOf = ({ packet }: Queued): number => packet!.flow % MAX_FLOWS;

export class FlowQueue {
  /** Each is in one of the two lines, and is forgotten when it comes up empty among the old. */
  readonly #flows = new Map<number, Flow>();
  readonly #fresh = new Queue<Flow>();
  readonly #old = new Queue<Flow>();
  #length = 0;

  get length(): number {
    return this.#length;
  }

  push(frame: Queued): void {
    const id = idOf(frame);
    const quantum = QUANTUM[accessCategoryOf(frame.packet!.priority)]!;
    let flow = this.#flows.get(id);
    if (!flow) {
      flow = new Flow(id, quantum);
      this.#flows.set(id, flow);
      this.#fresh.push(flow);
    }
    flow.quantum = quantum;
    flow.frames.push(frame);
    flow.bytes += frame.bytes.length;
    this.#length++;
  }

  /** The next frame to send. With `now`, those that CoDel gives up on the way go to `dropped`. */
  shift(now: number | undefined, dropped: Queued[]): Queued | undefined {
    for (;;) {
      const line = this.#fresh.length > 0 ? this.#fresh : this.#old;
      const flow = line.peek();
      if (!flow) return undefined;
      if (flow.credit <= 0) {
        flow.credit += flow.quantum;
        this.#old.push(line.shift()!);
      } else if (flow.frames.length > 0) {
        const frame = this.#take(flow);
        if (now !== undefined && this.#isStale(flow, frame, now)) {
          dropped.push(frame);
          continue;
        }
        flow.credit -= frame.bytes.length;
        return frame;
      } else if (line === this.#fresh) {
        // One turn among the old, so that a flow cannot stay first by pausing.
        this.#old.push(line.shift()!);
      } else {
        this.#flows.delete(line.shift()!.id);
      }
    }
  }

  /** Makes room for `newcomer` at the cost of the longest flow, unless that is its own. */
  evictFor(newcomer?: Queued): Queued | undefined {
    let longest = newcomer && this.#flows.get(idOf(newcomer));
    const own = longest;
    for (const flow of this.#flows.values()) if (flow.bytes > (longest?.bytes ?? 0)) longest = flow;
    return longest && longest !== own ? this.#take(longest) : undefined;
  }

  /** Empties it, and returns what it held, each flow in order. */
  clear(): Queued[] {
    const frames = [...this.#flows.values()].flatMap((flow) => flow.frames.clear());
    this.#flows.clear();
    this.#fresh.clear();
    this.#old.clear();
    this.#length = 0;
    return frames;
  }

  #take(flow: Flow): Queued {
    const frame = flow.frames.shift()!;
    flow.bytes -= frame.bytes.length;
    this.#length--;
    return frame;
  }

  #isStale(flow: Flow, frame: Queued, now: number): boolean {
    const { droppable, queuedAt } = frame.packet!;
    // The last frame of a flow is no queue, however long it waited for the others.
    return droppable && flow.codel.shouldDrop(flow.frames.length > 0 ? now - queuedAt : 0, now);
  }
}
