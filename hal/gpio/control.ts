/** Restarts a module through whichever of its reset, boot and power lines are wired. */
import { type Clock, sleep, systemClock } from '../../base/clock.ts';
import type { ModuleControl, OutputLine } from '../lines.ts';
import { inTurn } from '../../base/in-turn.ts';

export interface ControlWire {
  /** Opens the line at this electrical level. */
  open(high: boolean): Promise<OutputLine>;
  readonly inverted?: boolean | undefined;
}

/** While the module runs, all three are high unless inverted. In the order of start-up. */
const WIRES = ['boot', 'power', 'reset'] as const;
type WireName = (typeof WIRES)[number];

type ControlWires = Readonly<Partial<Record<WireName, ControlWire>>>;

/** Generous, for the capacitors that boards put on EN and on the supply. */
const RESET_MS = 100;
const POWER_OFF_MS = 500;

/** A module that is running is not disturbed. */
export async function openModuleControl(
  wires: ControlWires,
  clock: Clock = systemClock,
): Promise<ModuleControl> {
  const turn = inTurn();
  const lines = new Map<WireName, OutputLine>();
  const level = (name: WireName, high: boolean): boolean => high !== Boolean(wires[name]?.inverted);
  const set = async (name: WireName, high: boolean): Promise<void> => {
    await lines.get(name)?.write(level(name, high));
  };

  async function close(): Promise<void> {
    await Promise.allSettled([...lines.values()].map((line) => line.close()));
  }

  async function stop(): Promise<void> {
    await set('reset', false);
    if (!lines.has('power')) return;
    await set('power', false);
    // A high pin would feed the chip through its protection diode.
    await set('boot', false);
    await sleep(clock, POWER_OFF_MS);
  }

  /** The chip samples boot as it leaves reset, or as it powers up if reset is not wired. */
  async function start(): Promise<void> {
    await set('boot', true);
    await set('power', true);
    await sleep(clock, RESET_MS);
    await set('reset', true);
  }

  try {
    for (const name of WIRES) {
      const line = await wires[name]?.open(level(name, true));
      if (line) lines.set(name, line);
    }
  } catch (error) {
    await close();
    throw error;
  }
  return { reset: () => turn(() => stop().finally(start)), close: () => turn(close) };
}
