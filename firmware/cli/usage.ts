/** Parsers for command-line values. What they refuse is bad usage, which exits with 2. */
import { InvalidArgumentError } from './commander.ts';

export const EXIT_FAILURE = 1;
export const EXIT_USAGE = 2;

export function integerFrom(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

/** The block of examples that ends a command's help. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
