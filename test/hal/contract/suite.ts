/**
 * The contract that every module keeps, on every transport. A bench is:
 *
 *   transport   closed; each check opens it and leaves it closed
 *   clock
 *   channel     one that the module may send on
 *   restart?()  restarts the module
 *   air?        { frames: [{ bytes, channel }], inject(bytes, channel) }; PEER acknowledges
 *
 * The checks that need no `air` suit a real module: they send a few dozen frames to nobody.
 */
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { airChecks } from './air-checks.ts';
import { protocolChecks, RawHost } from './protocol-checks.ts';
import { radioChecks, restartChecks } from './radio-checks.ts';

export { NotApplicable } from './support.ts';

export async function withRadio(bench, check) {
  const radio = new LinkRadio(bench.transport, { clock: bench.clock });
  await radio.open();
  try {
    await check({ ...bench, radio });
  } finally {
    await radio.close();
  }
}

async function withRawHost(bench, check) {
  const host = new RawHost(bench);
  try {
    await host.connection.open();
    await host.openSession();
    await check({ host });
  } finally {
    await host.connection.close(new Error('the check is over'));
  }
}

const group = (checks, within, needs) =>
  Object.entries(checks).map(([name, check]) => ({
    name,
    needs,
    run: (bench) => within(bench, check),
  }));

/** `run(bench)` throws if the check fails. `needs` names the optional part of a bench it uses. */
export const CONTRACT = [
  ...group(protocolChecks, withRawHost),
  ...group(radioChecks, withRadio),
  ...group(restartChecks, withRadio, 'restart'),
  ...group(airChecks, withRadio, 'air'),
];
