/** Where the module's C core is, and how the ESP32 port sizes it. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const MODULE = join(import.meta.dirname, '../../boards/module');

export const CORE = join(MODULE, 'core');

export const CORE_SOURCES = readdirSync(CORE)
  .filter((name) => name.endsWith('.c'))
  .map((name) => join(CORE, name));

export const ESP32_CAPACITIES = readFileSync(join(MODULE, 'esp32/main/CMakeLists.txt'), 'utf8')
  .match(/WK_MAX_\w+=\d+/g)
  .map((definition) => `-D${definition}`);
