/** Puts buses on the Pi's header, through config.txt and cmdline.txt. */
import { type Bus, PI_PROFILES } from '../../boards/pi.ts';

const BEGIN = '# BEGIN wavekey: flash.sh rewrites this block';
const END = '# END wavekey';
const BLOCK = /^# BEGIN wavekey\b[^]*?^# END wavekey\b.*\r?\n?/gm;
const SERIAL_CONSOLE = /(^|[ \t]+)console=(serial0|ttyAMA0|ttyS0)(,\S*)?(?=\s|$)/g;

/** What a line sets: `dtparam=spi` for `dtparam=spi=on`. Overlays add up, so each is its own. */
const subjectOf = (line: string): string =>
  line.startsWith('dtoverlay=') ? line : line.replace(/=[^=]*$/, '');

/** Whether `wanted` holds on every model, with no later line that might take it back. */
function isInEffect(configTxt: string, wanted: string): boolean {
  let unfiltered = true;
  let inEffect = false;
  for (const line of configTxt.split('\n').map((text) => text.trim())) {
    if (line.startsWith('[')) unfiltered = line === '[all]';
    else if (line === wanted) inEffect ||= unfiltered;
    else if (subjectOf(line) === subjectOf(wanted)) inEffect = false;
  }
  return inEffect;
}

/** Serves every model, as a card does not know which Pi it will be put into. */
export function editConfigTxt(configTxt: string, buses: readonly Bus[]): string {
  const users = configTxt.replace(BLOCK, '');
  const models = PI_PROFILES.map((pi) => ({
    filter: pi.configFilter,
    lines: buses.flatMap((bus) => pi.configTxt[bus]).filter((line) => !isInEffect(users, line)),
  }));
  const common = models[0]!.lines.filter((line) => models.every((pi) => pi.lines.includes(line)));
  const filtered = models.flatMap(({ filter, lines }) => {
    const own = lines.filter((line) => !common.includes(line));
    return own.length > 0 ? [`[${filter}]`, ...own] : [];
  });
  if (common.length + filtered.length === 0) return users;

  const reset = filtered.length > 0 ? ['[all]'] : [];
  const block = [BEGIN, '[all]', ...common, ...filtered, ...reset, END, ''].join('\n');
  // Where it is, it stays: the user may have added lines below it.
  if (users !== configTxt) return configTxt.replace(BLOCK, block);
  return users + (/(^|\n)$/.test(users) ? '' : '\n') + block;
}

/** A console on the header's UART would talk over the link. */
export function editCmdlineTxt(cmdlineTxt: string, buses: readonly Bus[]): string {
  return buses.includes('uart') ? cmdlineTxt.replace(SERIAL_CONSOLE, '').trimStart() : cmdlineTxt;
}
