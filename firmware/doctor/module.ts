/** The checks that talk to the module. None of them transmits. */
import { openRadio, transportOf } from '../../boards/open-radio.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import type { RadioConfig } from '../../boards/settings.ts';
import type { OffloadPolicy } from '../../crypto/driver/placement.ts';
import { systemClock } from '../../base/clock.ts';
import { systemRandom } from '../../base/random.ts';
import { messageOf } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import { RebootLoopError, ROM_BAUD } from '../../hal/link/boot-banners.ts';
import {
  adviceAfter,
  describeReset,
  isAbnormalReset,
  REFLASH_ADVICE,
} from '../../hal/link/boot.ts';
import { Connection } from '../../hal/link/connection.ts';
import type { LastReset } from '../../hal/radio.ts';
import type { LinkRadio } from '../../hal/link/link-radio.ts';
import { type Finding, fail, failWith, ok, skip, warn } from './finding.ts';
import { offloadedCiphers, testSlot } from './known-answer.ts';
import type { Machine } from './machine.ts';

const ADAPTER_ADVICE =
  'use sudo, and an adapter that supports active monitor mode ("iw list" says so)';

export async function checkSlots(radio: LinkRadio, offload: OffloadPolicy): Promise<Finding> {
  const ciphers = offloadedCiphers(radio);
  if (ciphers.length === 0) {
    const detail = 'the module has none';
    if (offload !== 'require') return skip('key slots', `${detail}, so keys stay in software`);
    return fail('key slots', `${detail}, and offload is "require"`, 'set offload = "auto"');
  }
  try {
    for (const slot of new Set([0, radio.info.keySlots - 1])) {
      for (const cipher of ciphers) await testSlot(radio, cipher, slot);
    }
    return ok('key slots', `known answers are right under ${ciphers.join(', ')}`);
  } catch (error) {
    if (offload === 'off') return warn('key slots', messageOf(error), REFLASH_ADVICE);
    return fail(
      'key slots',
      messageOf(error),
      `${REFLASH_ADVICE}; until then, set offload = "off"`,
    );
  }
}

/** Nothing, for a module that does not say why it started. */
export function checkReset(reset: LastReset | undefined): Finding[] {
  if (!reset) return [];
  const detail = describeReset(reset);
  if (!isAbnormalReset(reset)) return [ok('last reset', detail)];
  return [warn('last reset', detail, `if it happens again, ${adviceAfter(reset)}`)];
}

/** The link heard bursts that were too slow to read. At the ROM's own rate they may be banners. */
async function readBanners(
  machine: Machine,
  settings: RadioConfig,
  heard: Error,
): Promise<Finding> {
  const transport = transportOf(resolveBoard({ ...settings, baud: ROM_BAUD }), machine);
  const connection = new Connection(transport, machine.clock ?? systemClock);
  try {
    await connection.open();
    await connection.hello(systemRandom);
    return fail('hello', `the module answers at ${ROM_BAUD} baud`, `set baud = ${ROM_BAUD}`);
  } catch (error) {
    if (error instanceof RebootLoopError && error.reason)
      return failWith('hello', error, REFLASH_ADVICE);
    const detail = `${transport.name} only sends bursts at a lower baud rate, and they are no ROM banners`;
    return fail('hello', detail, `check that this is the module's port, and ${REFLASH_ADVICE}`);
  } finally {
    await connection.close(heard);
  }
}

async function explain(machine: Machine, settings: RadioConfig, error: unknown): Promise<Finding> {
  if (error instanceof RebootLoopError && !error.reason)
    return readBanners(machine, settings, error);
  // The Linux port's last words name the cause, not the cure.
  const exited =
    resolveBoard(settings).link.transport === 'monitor' && codeOf(error) === 'unplugged';
  return exited
    ? fail('hello', messageOf(error), ADAPTER_ADVICE)
    : failWith('hello', error, REFLASH_ADVICE);
}

export async function* checkModule(
  machine: Machine,
  settings: RadioConfig,
  offload: OffloadPolicy,
): AsyncGenerator<Finding> {
  let radio: LinkRadio;
  try {
    radio = await openRadio(settings, machine);
  } catch (error) {
    yield await explain(machine, settings, error);
    yield skip(
      'key slots',
      codeOf(error) === 'module-failed'
        ? 'its radio has not started'
        : 'the module has not answered',
    );
    return;
  }
  try {
    const { firmware, address, keySlots, maxFrameLength } = radio.info;
    const limits = `${keySlots} key slots, frames up to ${maxFrameLength} bytes`;
    yield ok('hello', `${firmware}, ${address}, ${limits}`);
    yield* checkReset(radio.info.lastReset);
    yield await checkSlots(radio, offload);
  } finally {
    await radio.close();
  }
}
