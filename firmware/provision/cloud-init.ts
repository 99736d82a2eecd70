/** Adds wavekey's first boot and a login to cloud-init user-data, and keeps the rest as it was written. */
import {
  type Document,
  YAMLMap,
  YAMLSeq,
  isMap,
  isScalar,
  isSeq,
  parseDocument,
  stringify,
} from 'yaml';
import { WavekeyError } from '../../base/errors.ts';
import type { Login } from './login.ts';

const HEADER = '#cloud-config';
const FIRST_BOOT_COMMAND = 'bash /boot/firmware/wavekey/first-boot.sh';
/** Raspberry Pi OS ships with ssh off, and cloud-init has no setting that turns it on. */
const SSH_COMMAND = 'systemctl enable --now ssh';
const USER_GROUPS = 'users,adm,dialout,netdev,plugdev,sudo,gpio,spi,i2c';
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

/** Quotes every string: cloud-init reads YAML 1.1, in which a user called `no` is false. */
function nodeOf(value: unknown): unknown {
  const options = {
    defaultStringType: 'QUOTE_DOUBLE',
    defaultKeyType: 'PLAIN',
    lineWidth: 0,
  } as const;
  return parseDocument(stringify(value, options), { schema: 'failsafe' }).contents;
}

function listOf(document: Document, name: string): YAMLSeq {
  if (isNothing(document.get(name, true))) document.set(name, new YAMLSeq());
  const list: unknown = document.get(name);
  if (!isSeq(list) || list.anchor) throw refuse(`${name} must be a list, without an anchor`);
  return list;
}

/** Under the failsafe schema, every value is text, a list or a map. */
type Settings = Readonly<Record<string, unknown>>;

const settingsOf = (document: Document): Settings => document.toJS() as Settings;
const isSet = (value: unknown): boolean => !!value && !/^(~|null|\[\]|\{\})$/i.test(textOf(value));
const textOf = (value: unknown): string =>
  typeof value === 'string' ? value : JSON.stringify(value ?? '');
const isYes = (value: unknown): boolean => /^(true|yes|on)$/i.test(textOf(value));
const isNo = (value: unknown): boolean => /^(false|no|off)$/i.test(textOf(value));

/** Those that `user` and `users` name, in any of cloud-init's forms. `default` is not a name. */
function usersOf({ user, users }: Settings): Settings[] {
  const entriesOf = (value: unknown): Settings[] => {
    if (typeof value === 'string') return value.split(',').map((name) => ({ name: name.trim() }));
    if (Array.isArray(value)) return value.flatMap(entriesOf);
    return value ? [value as Settings] : [];
  };
  const byName = users && typeof users === 'object' && !Array.isArray(users);
  const listed = byName
    ? Object.entries(users).flatMap(([name, each]) =>
        isNo(each) ? [] : [{ ...entriesOf(each)[0], name }],
      )
    : entriesOf(users);
  return [...entriesOf(user), ...listed].filter(({ name }) => isSet(name) && name !== 'default');
}

function addLogin(document: Document, { user, hostname }: Login): void {
  if (hostname) {
    document.set('hostname', nodeOf(hostname));
    // Else sudo cannot resolve the new name.
    if (!document.has('manage_etc_hosts')) document.set('manage_etc_hosts', nodeOf(true));
  }
  if (!user) return;
  if (usersOf(settingsOf(document)).some(({ name }) => name === user.name)) {
    throw refuse(`it has a user ${user.name} already: leave out --user, or choose another name`);
  }
  const account = {
    name: user.name,
    groups: USER_GROUPS,
    shell: '/bin/bash',
    lock_passwd: true,
    sudo: 'ALL=(ALL) NOPASSWD:ALL',
    ssh_authorized_keys: user.keys,
  };
  listOf(document, 'users').add(nodeOf(account));
}

/** `enable_ssh` means nothing to cloud-init, but it says what the user wants. */
function wantsSsh(settings: Settings): boolean {
  if (isNo(settings.enable_ssh)) return false;
  const hasKeys = (holder: Settings): boolean =>
    ['ssh_authorized_keys', 'ssh-authorized-keys', 'ssh_import_id'].some((key) =>
      isSet(holder[key]),
    );
  return (
    [settings.enable_ssh, settings.ssh_pwauth].some(isYes) ||
    [settings, ...usersOf(settings)].some(hasKeys)
  );
}

/** User-data may replace cloud-init's lists of modules, and two of them carry out `runcmd`. */
function checkRunsCommands(settings: Settings): void {
  const needed = { cloud_config_modules: /runcmd/, cloud_final_modules: /scripts[-_]user/ };
  for (const [list, module] of Object.entries(needed)) {
    if (list in settings && !module.test(textOf(settings[list]))) {
      throw refuse(`its ${list} would keep runcmd, and so the installation, from running`);
    }
  }
}

export interface MergedUserData {
  readonly merged: string;
  /** Without one, Raspberry Pi OS waits for a keyboard, and never gets to `runcmd`. */
  readonly hasUser: boolean;
  readonly hasSsh: boolean;
}

export function mergeUserData(text: string, login: Login = {}): MergedUserData {
  const document = parseUserData(text);
  addLogin(document, login);
  const commands = listOf(document, 'runcmd');
  const settings = settingsOf(document);
  checkRunsCommands(settings);
  const hasSsh = login.user !== undefined || wantsSsh(settings);
  // First, as the user's commands may end the script or reboot.
  for (const command of [...(hasSsh ? [SSH_COMMAND] : []), FIRST_BOOT_COMMAND]) {
    if (!commands.items.some((item) => isScalar(item) && item.value === command)) {
      commands.items.unshift(document.createNode(command));
    }
  }
  return {
    merged: `${HEADER}\n${document.toString({ lineWidth: 0 })}`,
    hasUser: usersOf(settings).some(({ name }) => name !== 'root'),
    hasSsh: hasSsh || /\bssh\b/.test(textOf(settings.runcmd)),
  };
}

/** Raspberry Pi OS keeps its own Wi-Fi blocked until it has a country. */
export function lacksWifiCountry(networkConfig: string): boolean {
  const settings = textOf(settingsOf(parseSettings(networkConfig)));
  return settings.includes('"wifis":') && !settings.includes('"regulatory-domain":');
}
