/** The part of a schedule in which things go wrong: it decides what happens, and when. */
import { sleep } from '../../base/clock.ts';
import { ATTACKS } from './events/attacks.ts';
import { FAULTS } from './events/faults.ts';
import { GENTLE_EVENTS } from './events/gentle.ts';
import { HANDSHAKE_MESSAGES } from './observer/frame.ts';

const EVENTS_BY_MOOD = {
  gentle: {},
  unlucky: {},
  hostile: ATTACKS,
  harsh: { ...ATTACKS, ...FAULTS },
};
/** A station takes this long to notice a better access point, and to move to it. */
const WALK_MS = 4000;

export class Storm {
  /** Set once a link's key was deleted by hand, which only a rekey makes good. */
  owesRekey = false;
  /** How many operations that it began have not ended. */
  pending = 0;
  #events;
  #weights;
  #undo = new Set();
  #over = false;

  constructor(world) {
    const { dice, scenario } = world;
    this.world = world;
    // Leaving some kinds out lets the others meet more often than an even mix would.
    const harsh = Object.entries(EVENTS_BY_MOOD[scenario.mood]).filter(() => dice.chance(0.6));
    this.#events = { ...GENTLE_EVENTS, ...Object.fromEntries(harsh) };
    this.#weights = Object.fromEntries(
      Object.entries(this.#events).map(([name, [weight]]) => [name, weight]),
    );
  }

  async blow() {
    const { dice, clock, nodes, interceptors, scenario, accessPoints } = this.world;
    let lengthMs = dice.chance(0.08) ? dice.between(600, 2500) : dice.between(30, 300);
    if (accessPoints.length > 1) lengthMs = this.#walk();
    if (scenario.mood === 'unlucky') {
      this.onMessage(dice.pick(HANDSHAKE_MESSAGES), () => true);
      accessPoints[0].wifi.rekey();
    }
    for (let left = dice.between(6, 22); left > 0; left--) {
      this.#eventAfter(dice.fraction() * lengthMs);
    }
    // Races are a few milliseconds wide, so more events aim at handshakes and key updates.
    for (let left = dice.between(1, 4); left > 0; left--) {
      this.onMessage(dice.pick(HANDSHAKE_MESSAGES), ({ to }) => this.#flurry(this.world.node(to)));
    }
    for (const node of nodes) node.onUpdate = () => dice.chance(0.1) && this.#flurry(node);
    await clock.advance(lengthMs);
    this.#over = true;
    await clock.until(() => this.#undo.size === 0, Infinity);
    interceptors.clear();
  }

  /** Calls `act` as the next such handshake message goes on the air. True from it jams that. */
  onMessage(name, act) {
    const { interceptors } = this.world;
    const intercept = (frame) => {
      if (frame.handshake?.name !== name) return false;
      interceptors.delete(intercept);
      return act(frame);
    };
    interceptors.add(intercept);
  }

  /** The storm lasts until this has run. */
  undoAfter(delayMs, undo) {
    const timer = this.world.clock.after(delayMs, () => {
      this.#undo.delete(timer);
      undo();
    });
    this.#undo.add(timer);
  }

  /** An operation that must end, and without an error. */
  track(operation) {
    this.pending++;
    operation
      .catch((error) => this.world.report.violate('hygiene', error.stack))
      .finally(() => this.pending--);
  }

  sleep(delayMs) {
    return sleep(this.world.clock, delayMs);
  }

  /** Each station finds itself beside the other access point. Returns the time to allow. */
  #walk() {
    const { air, accessPoints, stations, dice } = this.world;
    for (const station of stations) {
      const left = this.world.servingOf(station);
      for (const ap of accessPoints) {
        const level = ap === left ? dice.pick([-82, -82, -86, -Infinity]) : -45;
        air.setSignal(ap.wifi, station.wifi, level);
      }
    }
    return WALK_MS;
  }

  #flurry(node) {
    const { dice } = this.world;
    if (this.#over) return;
    for (let left = dice.between(1, 4); left > 0; left--) {
      this.#eventAfter(dice.fraction() * dice.pick([0, 2, 10]), node);
    }
  }

  #eventAfter(delayMs, near) {
    const { clock, dice, nodes, report } = this.world;
    clock.after(delayMs, () => {
      if (this.#over) return;
      const name = dice.weighted(this.#weights);
      const node = near && dice.chance(0.7) ? near : dice.pick(nodes);
      report.log?.(`EVENT at ${node.mac}: ${name}`);
      const [, happen] = this.#events[name];
      if (happen(this, node) !== false) report.count(`events/${name}`);
    });
  }
}
