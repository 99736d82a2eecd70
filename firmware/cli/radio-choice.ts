import { resolveBoard } from '../../boards/resolve.ts';
import type { RadioConfig } from '../../boards/settings.ts';
import { messageOf } from '../../base/errors.ts';
import type { Command } from './commander.ts';

/** A config's own radio is checked as it loads, so a fault here lies in the options: bad usage. */
export function checkRadioChoice(radio: RadioConfig, command: Command): RadioConfig {
  try {
    resolveBoard(radio);
  } catch (error) {
    command.error(`error: ${messageOf(error)}`);
  }
  return radio;
}
