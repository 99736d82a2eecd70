/** Adds wavekey's first boot to cloud-init user-data, and keeps the rest as it was written. */
import { type Document, YAMLMap, YAMLSeq, isMap, isScalar, isSeq, parseDocument } from 'yaml';
import { WavekeyError } from '../../base/errors.ts';

const HEADER = '#cloud-config';
const FIRST_BOOT_COMMAND = 'bash /boot/firmware/wavekey/first-boot.sh';
const USERS_SCRIPT = '/var/lib/cloud/scripts/per-instance/user-data';

const refuse = (cause: string): WavekeyError => new WavekeyError('bad-user-data', cause);

const isNothing = (node: unknown): boolean =>
  !node || (isScalar(node) && node.type === 'PLAIN' && /^(|~|null)$/i.test(String(node.value)));

/** The failsafe schema reads `yes` and `0644` as text, so they are written back as they came. */
export function parseSettings(text: string): Document {
  const document: Document = parseDocument(text, { schema: 'failsafe' });
  const [error] = document.errors;
  // Not its message, which quotes the line, and that may hold a password.
  if (error) {
    const cause = error.code.toLowerCase().replaceAll('_', ' ');
    throw refuse(`line ${error.linePos?.[0].line ?? 1} is not valid YAML (${cause})`);
  }
  if (isNothing(document.contents)) document.contents = new YAMLMap();
  if (!isMap(document.contents)) throw refuse('it must hold settings, each as "name: value"');
  return document;
}

/** User-data is either settings or a script, but settings can carry a script. */
function wrapScript(script: string): Document {
  const content = Buffer.from(script).toString('base64');
  return parseSettings(`write_files:
  - path: ${USERS_SCRIPT}
    permissions: '0700'
    encoding: b64
    content: '${content}'
`);
}

function parseUserData(text: string): Document {
  const [first = '', ...rest] = text.trimStart().split('\n');
  if (first.startsWith('#!')) return wrapScript(text.trimStart());
  if (first.trim() === HEADER) return parseSettings(['', ...rest].join('\n'));
  if (text.trim() === '') return parseSettings('');
  throw refuse(`its first line must be ${HEADER}, or the #! of a script`);
}

/** `hasLogin` is false if the user-data plainly leaves no way into the Pi. */
export function mergeUserData(text: string): { merged: string; hasLogin: boolean } {
  const document = parseUserData(text);
  if (isNothing(document.get('runcmd', true))) document.set('runcmd', new YAMLSeq());
  const commands: unknown = document.get('runcmd');
  if (!isSeq(commands) || commands.anchor) throw refuse('runcmd must be a list, without an anchor');
  if (!commands.items.some((item) => isScalar(item) && item.value === FIRST_BOOT_COMMAND)) {
    // First, as the user's commands may end the script or reboot.
    commands.items.unshift(document.createNode(FIRST_BOOT_COMMAND));
  }
  const loginKeys = ['user', 'users', 'password', 'chpasswd', 'ssh_authorized_keys', 'write_files'];
  return {
    merged: `${HEADER}\n${document.toString({ lineWidth: 0 })}`,
    hasLogin: loginKeys.some((key) => document.has(key)),
  };
}
