/** The checks that talk to the module. None of them transmits. */
import { openRadio } from '../../boards/open-radio.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import type { RadioConfig } from '../../boards/settings.ts';
import type { OffloadPolicy } from '../../crypto/driver/placement.ts';
import { messageOf } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import type { LinkRadio } from '../../hal/link/link-radio.ts';
import { type Finding, fail, failWith, ok, skip, warn } from './finding.ts';
import { offloadedCiphers, testSlot } from './known-answer.ts';
import type { Machine } from './machine.ts';

const REFLASH = 'flash the module again with "flash.sh radio"';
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
    if (offload === 'off') return warn('key slots', messageOf(error), REFLASH);
    return fail('key slots', messageOf(error), `${REFLASH}; until then, set offload = "off"`);
  }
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
    // The Linux port's last words name the cause, not the cure.
    const exited =
      resolveBoard(settings).link.transport === 'monitor' && codeOf(error) === 'unplugged';
    yield exited
      ? fail('hello', messageOf(error), ADAPTER_ADVICE)
      : failWith('hello', error, REFLASH);
    yield skip('key slots', 'the module has not answered');
    return;
  }
  try {
    const { firmware, address, keySlots, maxFrameLength } = radio.info;
    const limits = `${keySlots} key slots, frames up to ${maxFrameLength} bytes`;
    yield ok('hello', `${firmware}, ${address}, ${limits}`);
    yield await checkSlots(radio, offload);
  } finally {
    await radio.close();
  }
}
