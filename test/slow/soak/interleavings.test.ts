/** Two updaters, three frames and one reset, in every order, with the radio's answers among them. */
import { strict as assert } from 'node:assert';
import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { AP, dataFrame, newVap, recordingDriver } from '../../crypto/support.ts';

const STA = '02:00:00:00:00:02';
const materialOf = (epoch) => Buffer.alloc(16, epoch);

/** Runs `play` once for each sequence of answers that `choose(count)` can give. */
async function explore(play) {
  const path = [];
  let runs = 0;
  do {
    let depth = 0;
    await play((count) => (path[depth++] ??= { taken: 0, count }).taken);
    runs++;
    while (path.length > 0 && ++path.at(-1).taken === path.at(-1).count) path.pop();
  } while (path.length > 0);
  return runs;
}

/** A station whose pairwise key has the only slot. An update replaces it and the group key. */
class Scene {
  driver = recordingDriver({ slots: 1 });
  vap = newVap(STA, { driver: this.driver });
  /** The radio's answer to the hook that is waiting, if one is. */
  answer;
  handled = [];
  asked = [];
  granted = [];
  operations = [];
  #holders = 0;

  async start() {
    await this.#install(1);
    this.vap.device.on('error', (error) => (this.error ??= error));
    this.driver.gate = (hook) => {
      if (hook === 'alloc') return undefined;
      if (this.answer) this.error ??= new Error('two key hooks overlap');
      return new Promise((resolve, reject) => {
        this.answer = (error) => {
          this.answer = undefined;
          return error ? reject(error) : resolve();
        };
      });
    };
  }

  rekey(epoch) {
    this.#update(epoch, (update) => this.#install(epoch, update));
  }

  /** Deletes both keys, and then throws. */
  leave(name) {
    this.#update(name, async (update) => {
      await this.vap.deletePeerKeys(AP, update);
      await this.vap.deleteGlobalKeys(update);
      throw new Error('expected');
    });
  }

  /** The radio has opened it with the key in its slot, or passes it on unopened. */
  frame(number, then) {
    const slot = this.driver.table.get(0);
    const bytes = dataFrame();
    bytes[1] |= 0x40;
    const marks = { slot: 0, ivStripped: true, micStripped: true, pn: 100 * number };
    const offload = slot && { ...marks, generation: slot.generation };
    this.vap.device.receive({ bytes, offload }, (frame) => {
      const [pairwise, group] = [this.vap.getKey(0, AP), this.vap.getKey(1)];
      assert.equal(this.#holders, 0, 'a frame ran inside an update');
      assert.equal(pairwise?.material[0], group?.material[0], 'a frame met half of an update');
      const before = pairwise?.rxPns;
      const isCurrent = slot !== undefined && slot.material[0] === pairwise?.material[0];
      assert.equal(this.vap.decap(frame).ok, isCurrent);
      if (!isCurrent) assert.deepEqual(pairwise?.rxPns, before, 'an old frame moved a counter');
      this.handled.push({ number, updatesBefore: this.granted.length });
      then?.();
    });
  }

  reset() {
    this.driver.table.clear();
    this.answer?.(new Error('the module restarted'));
    this.operations.push(this.vap.device.reloadKeys());
  }

  async check() {
    assert.ifError(this.error);
    assert.equal(this.vap.device.updating, false, 'the lock is still held');
    await Promise.all(this.operations);
    assert.deepEqual(
      this.handled.map(({ number }) => number),
      [1, 2, 3],
    );
    assert.deepEqual(this.granted, this.asked, 'updaters did not take turns');
    assert.match(this.driver.calls.join(' '), /^(begin( alloc| set| delete| flush)* end ?)+$/);
    const inSlots = this.vap.listKeys().filter(({ slot }) => slot !== undefined);
    assert.equal(inSlots.length, Math.min(1, this.vap.listKeys().length));
    assert.equal(this.driver.reserved.size, inSlots.length, 'a slot leaked');
    assert.equal(this.driver.table.get(0)?.generation, inSlots[0]?.generation);
  }

  #update(name, work) {
    this.asked.push(name);
    const operation = this.vap.withKeyUpdate(async (update) => {
      assert.equal(this.#holders++, 0, 'two updaters hold the lock');
      this.granted.push(name);
      await work(update).finally(() => this.#holders--);
    });
    this.operations.push(operation.catch((error) => assert.equal(error.message, 'expected')));
  }

  async #install(epoch, update?) {
    await this.vap.installKey({ cipher: 'ccmp', peer: AP }, materialOf(epoch), update);
    await this.vap.installKey({ cipher: 'ccmp-256', index: 1 }, Buffer.alloc(32, epoch), update);
  }
}

/** Each actor is a list of steps that keep their order. `gap` passes between any two steps. */
function interleave(actorsOf, gap, checkMore?) {
  return explore(async (choose) => {
    const scene = new Scene();
    await scene.start();
    const actors = Object.entries({ ...actorsOf(scene), reset: [() => scene.reset()] });
    const trail = [];
    for (;;) {
      if (actors.every(([, steps]) => steps.length === 0)) await setImmediate();
      const ready = actors.filter(([, steps]) => steps.length > 0);
      if (scene.answer) ready.push(['answer', [() => scene.answer()]]);
      if (ready.length === 0) break;
      const [name, steps] = ready[choose(ready.length)];
      trail.push(name);
      steps.shift()();
      await gap();
    }
    try {
      await scene.check();
      checkMore?.(scene);
    } catch (cause) {
      throw new Error(`after ${trail.join(', ')}: ${cause.message}`, { cause });
    }
  });
}

const frames = (scene, onFirst?) =>
  [1, 2, 3].map((number) => () => scene.frame(number, number === 1 ? onFirst : undefined));

const CASES = {
  'two rekeys': [
    (scene) => ({ a: [() => scene.rekey(2)], b: [() => scene.rekey(3)], frame: frames(scene) }),
  ],
  'a rekey, and a deletion that throws': [
    (scene) => ({ a: [() => scene.rekey(2)], b: [() => scene.leave(0)], frame: frames(scene) }),
  ],
  'a rekey, and another that the first frame begins': [
    (scene) => ({ a: [() => scene.rekey(2)], frame: frames(scene, () => scene.rekey(3)) }),
    ({ handled, granted }) =>
      assert.ok(handled[1].updatesBefore > granted.indexOf(3), 'frame 2 did not wait for its key'),
  ],
};
const GAPS = { 'one step a turn': setImmediate, 'steps back to back': () => undefined };

for (const [name, [actorsOf, checkMore]] of Object.entries(CASES)) {
  for (const [pace, gap] of Object.entries(GAPS)) {
    test.serial(`every interleaving of ${name}, ${pace}`, async (t) => {
      const runs = await interleave(actorsOf, gap, checkMore);
      t.log(`${runs} interleavings`);
      // The orders of an updater, three frames and the reset alone.
      t.true(runs >= 20);
    });
  }
}

test('the explorer visits each sequence of choices once', async (t) => {
  const seen = [];
  await explore(async (choose) => seen.push(choose(2) === 0 ? `a${choose(3)}` : 'b'));
  t.deepEqual(seen, ['a0', 'a1', 'a2', 'b']);
});
