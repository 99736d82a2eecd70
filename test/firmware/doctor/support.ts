import { join } from 'node:path';
import { parseConfig } from '../../../firmware/config/load.ts';
import { examine } from '../../../firmware/doctor/examine.ts';
import { fakeRoot } from '../../support/fake-root.ts';

/** A character device that every machine has. Nothing opens it. */
export const DEVICE = { link: '/dev/null' };

export const fakeMachine = (t, files = {}, overrides = {}) => ({
  root: fakeRoot(t, files),
  nodeVersion: '20.19.2',
  mayWrite: () => true,
  openTap: async () => ({ close() {} }),
  ...overrides,
});

/** Its control socket is in the machine's own tree, so that no real daemon is found. */
function configOn(machine, text = '') {
  const file = { text: `socket = "control.sock"\n${text}`, worldReadable: false };
  return parseConfig(join(machine.root, 'wavekey.toml'), file, { needsNetwork: false });
}

/** Findings by check, each as "status: detail -> fix". */
export function byCheck(findings) {
  const text = ({ status, detail, fix }) => `${status}: ${detail}${fix ? ` -> ${fix}` : ''}`;
  return Object.fromEntries(findings.map((finding) => [finding.check, text(finding)]));
}

export async function examined(machine, text, options = {}) {
  const config = configOn(machine, text);
  const findings = [];
  for await (const finding of examine({ config, radio: config.radio, ...options }, machine)) {
    findings.push(finding);
  }
  return byCheck(findings);
}
