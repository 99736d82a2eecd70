/** `[radio]` and `[boards.NAME]`. The boards layer knows their values. */
import { resolveBoard } from '../../boards/resolve.ts';
import { BoardSettingError, type RadioConfig } from '../../boards/settings.ts';
import { camelCase, checkNames } from './names.ts';
import type { Section } from './section.ts';

const settingsOf = (section: Section): object =>
  Object.fromEntries(
    Object.entries(section.values).map(([name, value]) => [camelCase(name), value]),
  );

export function readRadio(top: Section): RadioConfig {
  const boards = top.table('boards');
  const profiles = Object.keys(boards.values).map(
    (name) => [name, settingsOf(checkNames(boards.table(name), '[boards.NAME]'))] as const,
  );
  const radio: RadioConfig = {
    ...settingsOf(checkNames(top.table('radio'), '[radio]')),
    profiles: Object.fromEntries(profiles),
  };
  try {
    resolveBoard(radio);
  } catch (error) {
    if (!(error instanceof BoardSettingError)) throw error;
    const section = error.path.slice(0, -1).reduce((outer, name) => outer.table(name), top);
    throw section.error(error.path.at(-1)!, error.message);
  }
  return radio;
}
