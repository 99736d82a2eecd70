/** sysfs numbers the lines of all GPIO chips in one range, and a chip's place in it varies. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { WavekeyError } from '../../base/errors.ts';

export const GPIO_SYSFS = '/sys/class/gpio';

export interface GpioChip {
  readonly label: string;
  /** The sysfs number of its line 0. */
  readonly base: number;
  readonly count: number;
}

function listChips(directory: string): GpioChip[] {
  return readdirSync(directory)
    .filter((name) => name.startsWith('gpiochip'))
    .flatMap((name) => {
      const read = (file: string): string =>
        readFileSync(join(directory, name, file), 'utf8').trim();
      try {
        const chip = {
          label: read('label'),
          base: Number.parseInt(read('base'), 10),
          count: Number.parseInt(read('ngpio'), 10),
        };
        return chip.base >= 0 && chip.count > 0 ? [chip] : [];
      } catch {
        // A chip on USB can go away between the listing and the read.
        return [];
      }
    });
}

/** The one chip that has any of these labels. */
export function findGpioChip(labels: readonly string[], root = '/'): GpioChip {
  let chips: GpioChip[];
  try {
    chips = listChips(join(root, GPIO_SYSFS));
  } catch (cause) {
    throw new WavekeyError(
      'gpio-missing',
      `cannot read ${GPIO_SYSFS}: use a kernel with CONFIG_GPIO_SYSFS, such as that of Raspberry Pi OS`,
      { cause },
    );
  }
  const matches = chips.filter((chip) => labels.includes(chip.label));
  if (matches.length === 1) return matches[0]!;
  const wanted = [...new Set(labels)].join(' or ');
  const found = chips.map((chip) => chip.label).join(', ') || 'none';
  throw new WavekeyError(
    'gpio-missing',
    `${matches.length === 0 ? 'no' : 'more than one'} GPIO chip is labelled ${wanted}: set gpio_chip to a label that names one (found: ${found})`,
  );
}
