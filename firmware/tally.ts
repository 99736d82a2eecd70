/** For the figures in reports. */
export const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

export const plural = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;
