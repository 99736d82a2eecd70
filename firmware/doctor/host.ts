/** Checks that do not depend on the radio. */
import { detectPi } from '../../boards/pi.ts';
import { type Finding, fail, failWith, ok } from './finding.ts';
import type { Machine } from './machine.ts';

const OLDEST_NODE = { major: 20, minor: 19 };

export function checkNode({ nodeVersion }: Machine): Finding {
  const [major = 0, minor = 0] = nodeVersion.split('.').map(Number);
  if ((major - OLDEST_NODE.major || minor - OLDEST_NODE.minor) >= 0) return ok('node', nodeVersion);
  return fail(
    'node',
    `${nodeVersion} is older than ${OLDEST_NODE.major}.${OLDEST_NODE.minor}`,
    'install a newer one: Raspberry Pi OS trixie has it in apt, and nodejs.org for other systems',
  );
}

export function describeHost({ root }: Machine): Finding {
  const other = `${process.platform} on ${process.arch}, not a known Raspberry Pi`;
  return ok('host', detectPi(root)?.description ?? other);
}

export async function checkTap(machine: Machine, name: string): Promise<Finding> {
  try {
    (await machine.openTap(name)).close();
    return ok('tap', `this user can open the interface ${name}`);
  } catch (error) {
    return failWith('tap', error, 'use a Linux kernel with CONFIG_TUN');
  }
}
